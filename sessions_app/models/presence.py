from django.db import models
from django.db.models.functions import MD5, Cast


class Presence(models.Model):
    """A sender's standing request that its orders be cancelled if it stays away from order entry."""

    # An `Actor.name`, and the only `lines` and `accounts` that it may use: sorted lists, or null.
    sender = models.CharField(max_length=200)
    limits = models.JSONField()
    # How long it may stay away, and when that time is up. Each open socket keeps putting that off.
    seconds = models.PositiveIntegerField()
    due_at = models.DateTimeField()

    class Meta:
        # A digest, since a long list would not fit in an index.
        constraints = [
            models.UniqueConstraint(
                "sender", MD5(Cast("limits", models.TextField())), name="presence_of_sender"
            )
        ]
