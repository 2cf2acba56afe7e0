"""What goes over the file sockets of TWSE and TPEx."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from files_app.models.archive import VenueFile
from sessions_app.models import Line


class Transfer(models.Model):
    """One of ours is committed as sent before it leaves, and so can leave only once."""

    class Kind(models.TextChoices):
        REQUEST = "request", _("File request")
        MESSAGE = "message", _("Message sent")
        UPLOAD = "upload", _("File sent")
        DOWNLOAD = "download", _("File received")
        NOTICE = "notice", _("Message received")

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Under way")
        ACCEPTED = "accepted", _("Waiting for the file")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")
        IN_DOUBT = "in_doubt", _("In doubt")

    line = models.ForeignKey(Line, models.PROTECT, related_name="transfers")
    kind = models.CharField(max_length=16, choices=Kind)
    code = models.TextField()
    text = models.TextField(blank=True)
    # What was sent, or what came.
    file = models.ForeignKey(VenueFile, models.PROTECT, null=True, related_name="+")
    # In place of a file, for a B37 until it leaves.
    encrypted_content = models.TextField(blank=True)
    # Its layout is provisional, and no admin has confirmed it.
    loopback_only = models.BooleanField(default=False)
    actor = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    state = models.CharField(max_length=16, choices=State, default=State.QUEUED, db_index=True)
    changed_at = models.DateTimeField(default=timezone.now)
    answer = models.TextField(blank=True)
    problem = SentenceField()

    class Meta:
        ordering = ["-id"]

    @property
    def tone(self) -> str:
        return {"done": "good", "failed": "bad", "in_doubt": "bad"}.get(self.state, "warn")


class PasswordChange(models.Model):
    """The line keeps its old password until this is settled."""

    class State(models.TextChoices):
        PENDING = "pending", _("Waiting for the result")
        IN_DOUBT = "in_doubt", _("In doubt")
        CHANGED = "changed", _("Changed")
        UNCHANGED = "unchanged", _("Not changed")

    line = models.ForeignKey(Line, models.PROTECT, related_name="password_changes")
    transfer = models.OneToOneField(Transfer, models.PROTECT, related_name="+")
    # Cleared once it is settled.
    encrypted_password = models.TextField()
    state = models.CharField(max_length=16, choices=State, default=State.PENDING, db_index=True)
    changed_at = models.DateTimeField(default=timezone.now)
    note = SentenceField()

    class Meta:
        ordering = ["-id"]

    @property
    def tone(self) -> str:
        return {"changed": "good", "pending": "warn", "unchanged": "idle"}.get(self.state, "bad")


class WaitingPassword(models.Model):
    """A change that waits for its turn. Nothing has been sent for it."""

    line = models.OneToOneField(Line, models.CASCADE, related_name="+")
    encrypted_password = models.TextField()
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]
