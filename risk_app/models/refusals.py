from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField

ACTIONS = {
    "order.new": _("New order"),
    "order.cancel": _("Cancel"),
    "order.reduce": _("Reduce"),
    "order.reprice": _("Reprice"),
    "order.query": _("Query"),
    "order.unread": _("Not read"),
    "quote.new": _("Quote"),
    "quote.request": _("Quote request"),
    "block": _("Block trade"),
    "message.pass": _("Auction, lending or tender"),
}


class RefusedOrder(models.Model):
    """A request that twlink refused, and so never sent. The exchange's rejections are on the blotter."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    sender = models.TextField()
    # As in the audit trail, such as order.new.
    action = models.TextField()
    # The name of its line or pool.
    destination = models.TextField(default="")
    # The order that it would have changed. That may have been dropped since.
    order_id = models.BigIntegerField(null=True)
    # Null or empty where its terms had none that could be read.
    account = models.BigIntegerField(null=True)
    broker = models.TextField(default="")
    symbol = models.TextField(default="")
    client_id = models.TextField(default="")
    # What the caller gave, as text, and cut short if it was long.
    terms = models.JSONField(default=dict)
    # The HTTP status of the answer.
    status = models.SmallIntegerField()
    cause = SentenceField()
    # The cause in every language, to search.
    words = models.TextField(default="")

    class Meta:
        ordering = ["-id"]

    @property
    def shown_account(self) -> str:
        return "" if self.account is None else f"{self.account:07}"

    @property
    def term_list(self) -> list[tuple[str, str]]:
        """For templates, where a term that is named "items" would hide the rest."""
        return sorted(self.terms.items())

    @property
    def action_label(self) -> str:
        return str(ACTIONS.get(self.action) or ACTIONS.get(self.action.partition(".")[0]) or self.action)


class UnkeptRefusals(models.Model):
    """How many of one sender's refusals in one minute were only counted."""

    minute = models.DateTimeField()
    sender = models.TextField()
    status = models.SmallIntegerField()
    count = models.BigIntegerField()

    class Meta:
        ordering = ["-minute", "sender", "status"]
        constraints = [
            models.UniqueConstraint(fields=["minute", "sender", "status"], name="one_unkept_count")
        ]
