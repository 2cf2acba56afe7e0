"""What people did, and what happened."""

from collections.abc import Iterator
from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField


class AuditEntry(models.Model):
    """One action by a person or a token. Append-only: a trigger refuses UPDATE, DELETE and TRUNCATE."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    actor = models.CharField(max_length=200)
    action = models.CharField(max_length=64)
    target = models.CharField(max_length=200, blank=True)
    # Never a secret. A changed setting is `{"key": [before, after]}`.
    detail = models.JSONField(default=dict)

    @property
    def details(self) -> Iterator[tuple[str, str]]:
        for key, value in self.detail.items():
            steps = value if isinstance(value, list) else [value]
            yield key, " → ".join(str(step) for step in steps if step is not None)

    @classmethod
    def of(cls, actor: str, action: str, target: str = "", /, **detail: Any) -> "AuditEntry":
        return cls(actor=actor[:200], action=action, target=target[:200], detail=detail)

    @classmethod
    def record(cls, actor: str, action: str, target: str = "", /, **detail: Any) -> None:
        cls.of(actor, action, target, **detail).save()


class Level(models.TextChoices):
    INFO = "info", _("Info")
    WARNING = "warning", _("Warning")
    ERROR = "error", _("Error")
    # Stays on every page until someone acknowledges it.
    ALARM = "alarm", _("Alarm")


OPEN_ALARM = models.Q(level=Level.ALARM, acknowledged_by="")


class Event(models.Model):
    at = models.DateTimeField(default=timezone.now)
    level = models.CharField(max_length=8, choices=Level)
    # What it is about, as `kind:id`, and that thing's name at the time.
    subject = models.CharField(max_length=32)
    subject_name = models.CharField(max_length=200)
    text = SentenceField()
    acknowledged_by = models.CharField(max_length=200, blank=True)

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["subject", "id"], name="event_by_subject"),
            models.Index(fields=["at"], name="event_by_time"),
            models.Index(fields=["id"], condition=OPEN_ALARM, name="event_open_alarms"),
        ]

    @property
    def tone(self) -> str:
        return {"info": "idle", "warning": "warn"}.get(self.level, "bad")

    @classmethod
    def open_alarms(cls) -> models.QuerySet["Event"]:
        return cls.objects.filter(OPEN_ALARM)
