"""The symbols that the exchange has halted, suspended or delisted, by day."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from marketdata_app.models.feeds import Feed
from protocols.mainboard.catalogue import TPEX
from protocols.mainboard.halts import WHOLE_MARKET


class Halt(models.Model):
    class Cause(models.TextChoices):
        HALTED = "halted", _("Trading halted")
        SUSPENDED = "suspended", _("Suspended from trading")
        DELISTED = "delisted", _("Delisted")

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="halts", db_index=False)
    day = models.DateField()
    market = models.IntegerField()
    symbol = models.CharField(max_length=32)
    cause = models.CharField(max_length=12, choices=Cause)
    # Taipei time. Only a halt has them, and its end may be announced ahead of time.
    halted_at = models.TimeField(null=True)
    resumes_at = models.TimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["day", "feed", "market", "symbol", "cause"], name="halt_symbol")
        ]

    @property
    def exchange(self) -> str:
        return "TPEx" if self.market == TPEX else "TWSE"

    @property
    def is_whole_market(self) -> bool:
        return self.symbol == WHOLE_MARKET

    @property
    def is_active(self) -> bool:
        return self.resumes_at is None or timezone.localtime().time() < self.resumes_at
