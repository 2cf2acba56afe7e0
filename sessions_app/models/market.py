"""What the exchange announces: each flow group's state, bulletins and files."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from protocols.text import NO_TEXT, Text
from sessions_app.models.lines import Line
from sessions_app.models.old_fields import HasOldFields


class TradeStatus(models.IntegerChoices):
    """As 2.3.4 numbers them; 3.6 disagrees, and no implementation follows it."""

    UNKNOWN = 0, _("Not yet open")
    HALTED = 1, _("Halted")
    OPEN = 2, _("Trading")
    CLOSED = 3, _("Closed")
    PRE_OPEN = 4, _("Pre-open")
    NO_CANCELS = 5, _("No cancels")


class MarketState(models.Model):
    """The last that one line heard of one flow group."""

    line = models.ForeignKey(Line, models.CASCADE, related_name="+")
    flow_group = models.PositiveSmallIntegerField()
    trade_status = models.PositiveSmallIntegerField(choices=TradeStatus)
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "flow_group"], name="one_state_a_group")]

    @property
    def system_name(self) -> Text:
        return self.line.venue.market_name(self.line)

    @property
    def tone(self) -> str:
        return {1: "bad", 2: "good", 4: "warn", 5: "warn"}.get(self.trade_status, "idle")


class Notice(HasOldFields):
    """An R14. One that came on several lines is kept once."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="+")
    system_type = models.PositiveSmallIntegerField()
    at = models.DateTimeField()
    issued_at = models.DateTimeField(db_index=True)
    # 0 where it announces a file.
    bulletin_seq = models.BigIntegerField()
    status = models.PositiveSmallIntegerField()
    text = models.TextField()
    request = models.ForeignKey("Request", models.PROTECT, null=True, related_name="notices")
    block_trade = models.ForeignKey("BlockTrade", models.PROTECT, null=True, related_name="notices")

    class Meta:
        ordering = ["-id"]

    @property
    def remark(self) -> Text:
        return self.line.venue.explain(self.status) if self.status else NO_TEXT
