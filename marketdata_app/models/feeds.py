"""A feed as people configured it, and as its worker last reported it."""

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from console.models import Event, Leased, Level, Retirable, Schedule
from console.models.fields import SentenceField
from protocols.feeds import Framing
from protocols.mainboard import framing as mainboard
from protocols.text import Text
from protocols.tpex import broadcast


class Protocol(models.TextChoices):
    TPEX = "tpex-feed", _("TPEx IP feed")
    MAINBOARD = "mainboard-feed", _("Main-board feed")


SYSTEMS = [
    ("01", _("01 Emerging stocks")),
    ("02", _("02 Bonds")),
    ("04", _("04 Derivatives")),
    ("05", _("05 Indices")),
]


class Feed(Retirable):
    name = models.CharField(max_length=64, unique=True)
    protocol = models.CharField(max_length=16, choices=Protocol)
    system = models.CharField(max_length=2, choices=SYSTEMS, blank=True)
    # Each has an `address` and a `port`, and a multicast group an `interface`.
    circuits = models.JSONField()
    # `host`, `query_port`, `download_port` and `username`; or empty.
    recovery = models.JSONField(default=dict)
    encrypted_password = models.TextField(blank=True)
    # Why no more logins are tried until a person has acted.
    recovery_halt = SentenceField()
    # It listens at all hours. The schedule says when silence is a fault.
    schedule = models.ForeignKey(Schedule, models.PROTECT, null=True, related_name="+")
    silence_seconds = models.IntegerField()
    retention_days = models.IntegerField()
    enabled = models.BooleanField()

    class Meta:
        ordering = ["name"]

    def get_absolute_url(self) -> str:
        return reverse("feed", args=[self.pk])

    @property
    def is_mainboard(self) -> bool:
        return self.protocol == Protocol.MAINBOARD

    @property
    def framing(self) -> Framing:
        return mainboard.FRAMING if self.is_mainboard else broadcast.FRAMING

    @property
    def subject(self) -> str:
        return f"feed:{self.pk}"

    def event(self, level: Level, text: Text) -> Event:
        return Event(level=level, subject=self.subject, subject_name=self.name, text=text)


class FeedStatus(Leased):
    feed = models.OneToOneField(Feed, models.CASCADE, primary_key=True, related_name="status")
    # Counts its holder's writes, so that a retry after an unconfirmed commit is not applied twice.
    writes = models.BigIntegerField(default=0)
    # How many messages it has ever stored.
    position = models.BigIntegerField(default=0)
    # The counts that follow are this day's.
    day = models.DateField(null=True)
    delivered = models.BigIntegerField(default=0)
    recovered = models.BigIntegerField(default=0)
    duplicates = models.BigIntegerField(default=0)
    corrupt = models.BigIntegerField(default=0)
    # A `Gauges` for each circuit.
    circuits = models.JSONField(default=list)
    # Possible gaps: the numbers before a single message that jumped far ahead, and may be corrupt.
    unconfirmed = models.JSONField(default=list)
