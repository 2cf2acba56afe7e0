"""What every circuit missed, and what people asked the recovery service for."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from marketdata_app.models.feeds import Feed
from marketdata_app.models.messages import Run
from protocols import ranges
from protocols.mainboard.framing import is_cyclic


class Gap(models.Model):
    class State(models.TextChoices):
        WAITING = "waiting", _("To be recovered")
        RECOVERING = "recovering", _("Recovering")
        FILLED = "filled", _("Healed")
        LOST = "lost", _("Not recovered")

    PENDING = (State.WAITING, State.RECOVERING)

    run = models.ForeignKey(Run, models.CASCADE, related_name="gaps")
    first = models.IntegerField()
    last = models.IntegerField()
    # The ranges of it that are still not stored.
    missing = models.JSONField()
    state = models.CharField(max_length=12, choices=State)
    reason = SentenceField()
    # Failures since it was opened, or since a person asked again.
    attempts = models.IntegerField(default=0)
    next_try_at = models.DateTimeField(default=timezone.now)
    opened_at = models.DateTimeField(default=timezone.now)
    filled_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["run", "last"], condition=models.Q(filled_at=None), name="gap_open")]

    @property
    def is_late_join(self) -> bool:
        """Whether these messages were sent before we were listening, which is no fault of a circuit."""
        return self.first == 1

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @property
    def missing_count(self) -> int:
        return ranges.size(self.missing)

    @property
    def seconds_to_fill(self) -> float | None:
        return (self.filled_at - self.opened_at).total_seconds() if self.filled_at else None

    @property
    def tone(self) -> str:
        if self.state == self.State.LOST:
            is_harmless = self.is_late_join or not self.run.is_current or is_cyclic(self.run.stream)
            return "idle" if is_harmless else "bad"
        return "good" if self.state == self.State.FILLED else "warn"


class Fetch(models.Model):
    """A request to the recovery service, for a file or for numbers past the last one received."""

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="fetches")
    file_code = models.CharField(max_length=32, blank=True)
    first = models.IntegerField(null=True)
    last = models.IntegerField(null=True)
    asked_by = models.CharField(max_length=200)
    asked_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=8, choices=State, default=State.QUEUED)
    reason = SentenceField()
    size = models.IntegerField(null=True)
    content = models.BinaryField(default=bytes)

    @property
    def tone(self) -> str:
        return {"done": "good", "failed": "bad"}.get(self.state, "warn")
