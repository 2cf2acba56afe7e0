"""Alerts, and the record of when their conditions were last looked at. Times are the database's."""

from datetime import timedelta
from enum import StrEnum

from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from console.models import Event, Level
from console.models.fields import SentenceField
from protocols.text import Text

# With no look at the conditions for this long, every page says that nothing is watching.
UNWATCHED_AFTER = timedelta(seconds=30)
EVENT_SUBJECT = "alert:"


class Severity(models.TextChoices):
    # In this order by name too, which is how they sort.
    CRITICAL = "critical", _("Critical")
    WARNING = "warning", _("Warning")


class Kind(StrEnum):
    LINE_DOWN = "line_down"
    POOL_DOWN = "pool_down"
    FILE = "file"
    PICKUP = "pickup"
    FEED_SILENT = "feed_silent"
    FEED_CIRCUIT = "feed_circuit"
    FEED_GAP = "feed_gap"
    FILL_MISMATCH = "fill_mismatch"
    ORDER_IN_DOUBT = "order_in_doubt"
    KILL_SWITCH = "kill_switch"
    LIMIT_NEAR = "limit_near"
    LIMIT_BREACH = "limit_breach"
    NO_WORKER = "no_worker"
    WORKER_LOST = "worker_lost"
    BLOTTER_LATE = "blotter_late"
    DEPOSITORY = "depository_doubt"
    PREOPEN = "preopen"
    ALARM = "alarm"
    DELIVERY = "delivery"
    BLIND = "blind"


TITLES = {
    Kind.LINE_DOWN: Text("Line down"),
    Kind.POOL_DOWN: Text("Pool cannot trade"),
    Kind.FILE: Text("File late or failed"),
    Kind.PICKUP: Text("Pickup failing"),
    Kind.FEED_SILENT: Text("Feed silent"),
    Kind.FEED_CIRCUIT: Text("Circuit silent"),
    Kind.FEED_GAP: Text("Feed gap"),
    Kind.FILL_MISMATCH: Text("Fill mismatch"),
    Kind.ORDER_IN_DOUBT: Text("Order in doubt"),
    Kind.KILL_SWITCH: Text("Kill switch unconfirmed"),
    Kind.LIMIT_NEAR: Text("Near a limit"),
    Kind.LIMIT_BREACH: Text("Limit breached"),
    Kind.NO_WORKER: Text("No worker"),
    Kind.WORKER_LOST: Text("Worker lost"),
    Kind.BLOTTER_LATE: Text("Blotter behind"),
    Kind.DEPOSITORY: Text("TDCC transaction in doubt"),
    Kind.PREOPEN: Text("Pre-open check failed"),
    Kind.ALARM: Text("Alarm"),
    Kind.DELIVERY: Text("Delivery failing"),
    Kind.BLIND: Text("Condition unknown"),
}


class AlertQuerySet(models.QuerySet["Alert"]):
    def raised(self) -> "AlertQuerySet":
        return self.filter(raised_at__isnull=False)

    def open(self) -> "AlertQuerySet":
        """What most needs a person comes first."""
        found = self.raised().filter(cleared_at=None)
        return found.order_by(models.F("acknowledged_at").desc(nulls_first=True), "severity", "-id")


class Alert(models.Model):
    """The row is made when its cause is first seen, and is no alert until `raised_at`."""

    kind = models.CharField(max_length=24)
    # Which one of its kind: a line's id, a file's name.
    key = models.CharField(max_length=300)
    severity = models.CharField(max_length=8, choices=Severity)
    subject = models.CharField(max_length=200)
    text = SentenceField()
    url = models.CharField(max_length=300)

    seen_at = models.DateTimeField()
    raised_at = models.DateTimeField(null=True)
    # Its cause has been away since then, but not yet for long enough.
    gone_at = models.DateTimeField(null=True)
    cleared_at = models.DateTimeField(null=True)

    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=200, blank=True)
    note = models.TextField(blank=True)

    objects = AlertQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["kind", "key"], condition=models.Q(cleared_at=None), name="one_alert_a_cause"
            )
        ]

    @property
    def tone(self) -> str:
        return "idle" if self.cleared_at else "bad" if self.severity == Severity.CRITICAL else "warn"

    @property
    def title(self) -> Text:
        return TITLES[Kind(self.kind)]

    def record(self, level: Level, text: Text) -> None:
        subject = f"{EVENT_SUBJECT}{self.pk}"
        Event.objects.create(level=level, subject=subject, subject_name=self.subject, text=text)


class Watch(models.Model):
    """One row. Moving `claimed_at` takes a turn, and the row's lock keeps turns from overlapping."""

    claimed_at = models.DateTimeField()
    evaluated_at = models.DateTimeField()

    @classmethod
    def is_up_to_date(cls) -> bool:
        return cls.objects.filter(evaluated_at__gt=Now() - UNWATCHED_AFTER).exists()
