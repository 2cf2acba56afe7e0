"""Orders as the venue has reported them, with their events. Only `orders.state` changes them."""

import struct
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from console.statements import Slot, Statement
from protocols.text import NO_TEXT, Text
from sessions_app.models.lines import Line
from sessions_app.models.old_fields import HasOldFields

if TYPE_CHECKING:
    from sessions_app.models.fills import Fill

# One report in an order's trail: a line's id, and a position in that line's journal.
STEP = struct.Struct("<IQ")
# In place of a line's id, for a report that came in a file.
FILED = 0


class Branch(NamedTuple):
    """One office of a broker at one market. Each numbers its own orders."""

    market: str
    # The venue's number for the office, or 0 where the market's name says which it is.
    member: int
    # Its broker code and its firm's, or "" where no file of the venue's has given them.
    broker: str
    firm: str


class OrderNumberScope(models.Model):
    """One branch's orders on one market in one trading session. Order numbers are unique within it."""

    # The name of the venue family whose rules its orders follow.
    family = models.CharField(max_length=16, db_default="")
    market = models.CharField(max_length=16)
    member = models.PositiveIntegerField()
    broker = models.CharField(max_length=7, blank=True, db_default="")
    firm = models.CharField(max_length=7, blank=True, db_default="")
    trading_session = models.DateField()
    ends_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["market", "member", "trading_session"], name="one_book")
        ]

    @classmethod
    def of(cls, line: Line, member: int, instant: datetime) -> "OrderNumberScope":
        """The scope of the branch that has this number at the line's venue."""
        return cls.of_branch(line, line.venue.numbered_branch(line, member), instant)

    @classmethod
    def of_branch(cls, line: Line, branch: Branch, instant: datetime) -> "OrderNumberScope":
        venue = line.venue
        trading_session = venue.trading_session(line, instant)
        key = {"market": branch.market, "member": branch.member, "trading_session": trading_session}
        return (
            _SCOPE.first(**key)
            or cls.objects.get_or_create(
                **key,
                defaults={
                    "family": venue.family,
                    "broker": branch.broker,
                    "firm": branch.firm,
                    "ends_at": venue.session_end(line, instant),
                },
            )[0]
        )


_SCOPE = Statement(
    lambda: OrderNumberScope.objects.filter(
        market=Slot("market"), member=Slot("member"), trading_session=Slot("trading_session")
    )
)


class OrderState(models.TextChoices):
    QUEUED = "queued", _("Queued")
    SENT = "sent", _("Sent")
    IN_DOUBT = "in_doubt", _("In doubt")
    OPEN = "open", _("Open")
    FILLED = "filled", _("Filled")
    CANCELLED = "cancelled", _("Cancelled")
    EXPIRED = "expired", _("Expired")
    REJECTED = "rejected", _("Rejected")


UNANSWERED = (OrderState.SENT, OrderState.IN_DOUBT)
# What may be standing at the venue.
WORKING = (*UNANSWERED, OrderState.OPEN)
# Indexed as an expression: the planner takes a new scope for empty, and would read it all to find one number.
SCOPE_ID = models.ExpressionWrapper(models.F("number_scope") + 0, models.BigIntegerField())


class Order(HasOldFields):
    """One side. A quote is two, with one order number."""

    class Side(models.IntegerChoices):
        BUY = 1, _("Buy")
        SELL = 2, _("Sell")

    number_scope = models.ForeignKey(
        OrderNumberScope, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="orders"
    )
    order_no = models.TextField(db_collation="C")
    side = models.SmallIntegerField(choices=Side)
    # False where the number turned out to be another order's, or was never sent.
    holds_number = models.BooleanField(db_default=True, default=True)
    line = models.ForeignKey(
        Line, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="orders"
    )
    # Empty for an order that reached the venue some other way.
    client_id = models.TextField(db_default="", default="")
    # The name of the `Actor` that placed it. Empty as `client_id` is.
    sender = models.TextField(db_default="", default="")
    is_quote = models.BooleanField(default=False)
    symbol = models.TextField()
    # Null while the product is not loaded; prices are then shown as the wire has them.
    decimals = models.SmallIntegerField(null=True)
    flow_group = models.SmallIntegerField(null=True)
    account = models.BigIntegerField()
    quantity = models.IntegerField()
    created_at = models.DateTimeField(default=timezone.now)

    state = models.TextField(choices=OrderState, default=OrderState.QUEUED)
    price = models.BigIntegerField()
    # The venue's time of the report that set the price, since two lines may bring them in any order.
    priced_at = models.BigIntegerField(default=0)
    filled = models.IntegerField(default=0)
    leaves = models.IntegerField()
    # Why it was refused or cancelled: the venue's status code, and twlink's own reason.
    status = models.SmallIntegerField(default=0)
    withdrawal = SentenceField(null=True)  # type: ignore[misc]  # null reads as no text
    # Whether the venue has ever said that it has the order.
    is_confirmed = models.BooleanField(db_default=False, default=False)
    # Whether the venue itself listed it as expired. Any other expiry is our inference, and can be undone.
    expiry_confirmed = models.BooleanField(db_default=False, default=False)
    trail: "models.BinaryField[bytes, bytes]" = models.BinaryField(default=b"")
    # Since when its order line and that line's drop copy have disagreed on its fills.
    unmatched_since = models.DateTimeField(null=True)

    # Its trading session, at a venue that has several kinds.
    business = models.TextField(db_default="", default="")
    # For a venue whose fills do not say what is left: how much was taken off, and whether that ended it.
    removed = models.IntegerField(db_default=0, default=0)
    was_cancelled = models.BooleanField(db_default=False, default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["number_scope", "order_no", "side"],
                condition=models.Q(holds_number=True),
                name="one_order_a_number",
            )
        ]
        indexes = [
            models.Index(SCOPE_ID, "id", name="order_by_scope"),
            models.Index(fields=["line", "id"], name="order_by_line"),
            models.Index(
                fields=["number_scope", "order_no"],
                condition=models.Q(holds_number=False),
                name="order_namesake",
            ),
            models.Index(fields=["client_id"], condition=~models.Q(client_id=""), name="order_by_client_id"),
            models.Index(
                fields=["number_scope"], condition=models.Q(state__in=WORKING), name="order_working"
            ),
            models.Index(
                fields=["number_scope"],
                condition=models.Q(unmatched_since__isnull=False),
                name="order_unmatched",
            ),
        ]

    def get_absolute_url(self) -> str:
        return reverse("order", args=[self.pk])

    @classmethod
    def in_scopes(cls, scopes: Iterable[OrderNumberScope]) -> models.QuerySet["Order"]:
        """By index, which a plain filter on `scope` is not."""
        return cls.objects.alias(scope_key=SCOPE_ID).filter(scope_key__in=[scope.pk for scope in scopes])

    @property
    def sides(self) -> models.QuerySet["Order"]:
        """Itself, and the other side of a quote."""
        if not self.is_quote:
            return Order.objects.filter(pk=self.pk)
        if self.client_id:
            return Order.objects.filter(line=self.line_id, client_id=self.client_id).exclude(client_id="")
        return Order.objects.filter(
            number_scope=self.number_scope_id, order_no=self.order_no, holds_number=True
        )

    @property
    def side_name(self) -> str:
        return {1: "buy", 2: "sell"}.get(self.side, str(self.side))

    @property
    def business_label(self) -> Text:
        """The name of its trading session, or nothing for the venue's usual one."""
        return self.line.venue.business_label(self.business)

    @property
    def counted_fills(self) -> list["Fill"]:
        """Its fills in time order, less any that the venue has voided."""
        return [fill for fill in self.fill_set.all() if not fill.voided_at]

    @property
    def is_spread(self) -> bool:
        return bool(set(self.symbol) & set("/:-"))

    @property
    def is_active(self) -> bool:
        return self.state in (OrderState.QUEUED, *WORKING)

    @property
    def tone(self) -> str:
        tones = {"open": "good", "queued": "warn", "sent": "warn", "in_doubt": "bad", "rejected": "bad"}
        return tones.get(self.state, "idle")

    @property
    def reason(self) -> Text:
        if self.state == OrderState.IN_DOUBT and not self.leaves:
            return Text("It has left the book. How much was filled will be known when its reports have come.")
        if self.state == OrderState.IN_DOUBT:
            return Text("Sent, but not answered. It is queried when its line is live, and never sent again.")
        return self.withdrawal or (
            self.line.venue.explain(self.status, self.business) if self.status else NO_TEXT
        )

    @property
    def shown_price(self) -> Decimal:
        return self.unscale(self.price)

    @property
    def shown_account(self) -> str:
        return f"{self.account:07}" if self.account else ""

    def prices_of(self, fill: "Fill") -> list[Decimal]:
        return [self.unscale(price) for price in (fill.price, fill.second_leg_price)[: 1 + self.is_spread]]

    def unscale(self, price: int) -> Decimal:
        return unscale(price, self.decimals)


def unscale(price: int, decimals: int | None) -> Decimal:
    return Decimal(format(Decimal(price).scaleb(-(decimals or 0)).normalize(), "f"))


class OrderEvent(models.Model):
    """One change of an order, and how the order stood after it. `orders.events` reads them in order."""

    class Type(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Sent")
        ACCEPTED = "accepted", _("Accepted")
        REJECTED = "rejected", _("Rejected")
        FILL = "fill", _("Fill")
        REDUCED = "reduced", _("Reduced")
        REPRICED = "repriced", _("Repriced")
        CANCELLED = "cancelled", _("Cancelled")
        EXPIRED = "expired", _("Expired")
        IN_DOUBT = "in_doubt", _("In doubt")
        CHANGE_REJECTED = "change_rejected", _("Change rejected")
        VOIDED = "voided", _("Voided by the exchange")
        # Any other correction, such as a query's answer or a person's word.
        RESTATED = "restated", _("Restated")

    # The id is the cursor. A trigger holds readers back from ids that are not yet committed.
    order = models.ForeignKey(Order, models.DO_NOTHING, db_constraint=False, related_name="events")
    at = models.DateTimeField(db_default=Now())
    type = models.TextField(choices=Type)
    state = models.TextField(choices=OrderState)
    price = models.BigIntegerField()
    quantity = models.IntegerField()
    filled = models.IntegerField()
    leaves = models.IntegerField()
    # The trade that was made or voided.
    trade_no = models.TextField(null=True)  # noqa: DJ001
    status = models.SmallIntegerField(db_default=0, default=0)
    note = SentenceField(null=True)  # type: ignore[misc]  # null reads as no text

    class Meta:
        ordering = ["id"]

    @property
    def reason(self) -> Text:
        order = self.order
        return self.note or (
            order.line.venue.explain(self.status, order.business) if self.status else NO_TEXT
        )


class OrderEventGap(models.Model):
    """Cursors that no reader can resume from: those above `after` and below `before`."""

    class Cause(models.TextChoices):
        RETENTION = "retention"
        RESTORE = "restore"

    cause = models.TextField(choices=Cause)
    after = models.BigIntegerField()
    before = models.BigIntegerField()
