"""The channels that alerts are sent to, and the delivery of each message."""

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from operations_app.models.alerts import Severity


class Channel(models.Model):
    name = models.CharField(max_length=64, unique=True)
    # An apprise URL, which holds the service's password or token.
    encrypted_url = models.TextField()
    # The URL's scheme, and all of it that is ever shown.
    service = models.CharField(max_length=32)
    # The lowest severity that it is sent.
    severity = models.CharField(max_length=8, choices=Severity)
    language = models.CharField(max_length=8, choices=settings.LANGUAGES)
    enabled = models.BooleanField()
    # Why the last attempt failed, if it did.
    problem = SentenceField()
    tried_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["name"]


class Delivery(models.Model):
    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Sent")
        FAILED = "failed", _("Failed")

    channel = models.ForeignKey(Channel, models.CASCADE, related_name="deliveries")
    at = models.DateTimeField(db_default=Now())
    # One of apprise's: failure, warning, success or info.
    type = models.CharField(max_length=8)
    text = SentenceField()
    state = models.CharField(max_length=8, choices=State, default=State.QUEUED, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(db_default=Now())
    problem = SentenceField()

    class Meta:
        ordering = ["-id"]

    @property
    def tone(self) -> str:
        return {"sent": "good", "failed": "bad"}.get(self.state, "warn")
