from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from sessions_app.models.lines import Line
from sessions_app.models.old_fields import HasOldFields


class BlockTrade(HasOldFields):
    """A block order (B01, BA1, B11, BB1), or a declared trade (B21) with our confirmation of it (B31)."""

    class State(models.TextChoices):
        REQUESTED = "requested", _("Not yet confirmed by the exchange")
        OPEN = "open", _("Open")
        AWAITING = "awaiting_confirmation", _("Waiting for our B31")
        CONFIRMED = "confirmed", _("Waiting for the other brokers")
        FILLED = "filled", _("Filled")
        CANCELLED = "cancelled", _("Cancelled")
        FAILED = "failed", _("Failed")

    line = models.ForeignKey(Line, models.PROTECT, related_name="+")
    number_scope = models.ForeignKey("OrderNumberScope", models.PROTECT, related_name="block_trades")
    code = models.CharField(max_length=3)
    number = models.CharField(max_length=16, blank=True)
    # False where another broker declared it.
    is_ours = models.BooleanField(default=True)
    state = models.CharField(max_length=24, choices=State, default=State.REQUESTED)
    problem = SentenceField()
    confirm_by = models.DateTimeField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def get_absolute_url(self) -> str:
        return reverse("block-trade", args=[self.pk])

    @property
    def subject(self) -> str:
        return f"block-trade:{self.pk}"

    @property
    def is_finished(self) -> bool:
        return self.state in (self.State.FILLED, self.State.CANCELLED, self.State.FAILED)

    @property
    def seconds_left(self) -> int | None:
        if self.confirm_by is None or self.state not in (self.State.AWAITING, self.State.CONFIRMED):
            return None
        return max(0, int((self.confirm_by - timezone.now()).total_seconds()))

    @property
    def countdown(self) -> str:
        return "" if self.seconds_left is None else "{}:{:02}".format(*divmod(self.seconds_left, 60))

    @property
    def tone(self) -> str:
        return {"open": "good", "failed": "bad"}.get(self.state, "idle" if self.is_finished else "warn")
