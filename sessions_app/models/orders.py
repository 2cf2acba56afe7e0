"""Orders as the venue has reported them, and the requests that we have made of it."""

import struct
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from protocols.text import NO_TEXT, Text
from protocols.twse.markets import BUSINESSES, REGULAR
from sessions_app.models.lines import Line

# An order's fills and trail are packed into its own row: one write an order keeps up with a drop copy.
FILL = struct.Struct("<IIIqq")
STEP = struct.Struct("<IQ")
# In place of a line's id, for a report that came in a file.
FILED = 0
MAX_REFERENCE = 9_999_999


def reference_of(request_id: int) -> int:
    """What the venue echoes in its answer."""
    return (request_id - 1) % MAX_REFERENCE + 1


class Fill(NamedTuple):
    """One line's report of a fill. Each fill lowers `leaves`, so that tells it from the order's others.

    A stock trade says nothing of what is left, and has a number there that falls as its RECNO rises.
    """

    line_id: int
    leaves: int
    quantity: int
    price: int
    second_leg_price: int


class Book(models.Model):
    """One member's orders on one market in one trading session. Order numbers are unique within it."""

    market = models.CharField(max_length=16)
    member = models.PositiveIntegerField()
    trading_session = models.DateField()
    ends_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["market", "member", "trading_session"], name="one_book")
        ]

    @classmethod
    def of(cls, line: Line, member: int, instant: datetime) -> "Book":
        venue = line.venue
        return cls.objects.get_or_create(
            market=venue.market(line),
            member=member,
            trading_session=venue.trading_session(line, instant),
            defaults={"ends_at": venue.session_end(line, instant)},
        )[0]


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
# Indexed as an expression: the planner takes a new book for empty, and would read it all to find one number.
BOOK_ID = models.ExpressionWrapper(models.F("book") + 0, models.BigIntegerField())


class Order(models.Model):
    """One side. A quote is two, with one order number."""

    class Side(models.IntegerChoices):
        BUY = 1, _("Buy")
        SELL = 2, _("Sell")

    book = models.ForeignKey(
        Book, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="orders"
    )
    order_no = models.TextField(db_collation="C")
    side = models.SmallIntegerField(choices=Side)
    # False where the number turned out to be another order's, or was never sent.
    holds_number = models.BooleanField(db_default=True)
    line = models.ForeignKey(
        Line, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="orders"
    )
    # Empty for an order that reached the venue some other way.
    client_id = models.TextField(db_default="")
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
    # Why it was refused or cancelled: the venue's code, or our own words.
    status = models.SmallIntegerField(default=0)
    withdrawal = SentenceField(null=True)  # type: ignore[misc]  # null reads as no text
    fills: "models.BinaryField[bytes, bytes]" = models.BinaryField(default=b"")
    trail: "models.BinaryField[bytes, bytes]" = models.BinaryField(default=b"")
    # Since when its order line and that line's drop copy have disagreed on its fills.
    unmatched_since = models.DateTimeField(null=True)

    # Of a stock order: its session, how much has been taken off it, and whether that ended it.
    business = models.TextField(db_default="", default="")
    removed = models.IntegerField(db_default=0, default=0)
    was_cancelled = models.BooleanField(db_default=False, default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["book", "order_no", "side"],
                condition=models.Q(holds_number=True),
                name="one_order_a_number",
            )
        ]
        indexes = [
            models.Index(BOOK_ID, "id", name="order_by_book"),
            models.Index(fields=["line", "id"], name="order_by_line"),
            models.Index(
                fields=["book", "order_no"], condition=models.Q(holds_number=False), name="order_namesake"
            ),
            models.Index(fields=["client_id"], condition=~models.Q(client_id=""), name="order_by_client_id"),
            models.Index(fields=["book"], condition=models.Q(state__in=WORKING), name="order_working"),
            models.Index(
                fields=["book"], condition=models.Q(unmatched_since__isnull=False), name="order_unmatched"
            ),
        ]

    def get_absolute_url(self) -> str:
        return reverse("order", args=[self.pk])

    @classmethod
    def in_books(cls, books: Iterable[Book]) -> models.QuerySet["Order"]:
        """By index, which a plain filter on `book` is not."""
        return cls.objects.alias(book_key=BOOK_ID).filter(book_key__in=[book.pk for book in books])

    @property
    def sides(self) -> models.QuerySet["Order"]:
        """Itself, and the other side of a quote."""
        if not self.is_quote:
            return Order.objects.filter(pk=self.pk)
        if self.client_id:
            return Order.objects.filter(line=self.line_id, client_id=self.client_id).exclude(client_id="")
        return Order.objects.filter(book=self.book_id, order_no=self.order_no, holds_number=True)

    @property
    def side_name(self) -> str:
        return {1: "buy", 2: "sell"}.get(self.side, str(self.side))

    @property
    def lots(self) -> int:
        """An odd lot's quantity is in shares, and is less than one."""
        return 1 if self.business and BUSINESSES[self.business].is_odd_lot else self.quantity

    @property
    def business_label(self) -> Text:
        """Empty for the usual session."""
        return NO_TEXT if self.business in ("", REGULAR.name) else BUSINESSES[self.business].label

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
    def sightings(self) -> list[Fill]:
        return [Fill(*values) for values in FILL.iter_unpack(self.fills)]

    @property
    def distinct_fills(self) -> list[Fill]:
        by_leaves = {fill.leaves: fill for fill in reversed(self.sightings)}
        return [by_leaves[leaves] for leaves in sorted(by_leaves, reverse=True)]

    @property
    def shown_price(self) -> Decimal:
        return self.unscale(self.price)

    @property
    def shown_account(self) -> str:
        return f"{self.account:07}" if self.account else ""

    def prices_of(self, fill: Fill) -> list[Decimal]:
        return [self.unscale(price) for price in (fill.price, fill.second_leg_price)[: 1 + self.is_spread]]

    def unscale(self, price: int) -> Decimal:
        return Decimal(format(Decimal(price).scaleb(-(self.decimals or 0)).normalize(), "f"))


class Request(models.Model):
    """A message for the venue. It is committed as sent before it leaves, and so can leave only once."""

    class Kind(models.TextChoices):
        NEW = "new", _("New order")
        CANCEL = "cancel", _("Cancel")
        REDUCE = "reduce", _("Reduce")
        REPRICE = "reprice", _("Reprice")
        QUERY = "query", _("Query")
        QUOTE_REQUEST = "quote_request", _("Quote request")
        FILE = "file", _("File request")
        BLOCK = "block", _("Block trade")
        INQUIRY = "inquiry", _("Last reply")
        MESSAGE = "message", _("Passed through")

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Sent")
        IN_DOUBT = "in_doubt", _("In doubt")
        DONE = "done", _("Accepted")
        REJECTED = "rejected", _("Rejected")
        WITHDRAWN = "withdrawn", _("Never sent")
        UNANSWERED = "unanswered", _("Never answered")

    line = models.ForeignKey(Line, models.PROTECT, related_name="requests")
    book = models.ForeignKey(Book, models.PROTECT, db_index=False, related_name="requests")
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="requests")
    block_trade = models.ForeignKey("BlockTrade", models.PROTECT, null=True, related_name="requests")
    order_no = models.CharField(max_length=16, blank=True)
    kind = models.CharField(max_length=16, choices=Kind)
    actor = models.CharField(max_length=200)
    client_id = models.CharField(max_length=64, blank=True)
    # The caller's own terms, to tell a repeat of this request from another with the same client_id.
    asked = models.JSONField(default=dict)
    message = models.CharField(max_length=8)
    body = models.JSONField()
    # A kill switch stops these, and they go behind those that do not.
    adds_risk = models.BooleanField(default=False)
    # Its layout is provisional, and no admin has confirmed it.
    loopback_only = models.BooleanField(default=False)
    # For a file of another line's missing reports: that line.
    on_behalf_of = models.ForeignKey(Line, models.PROTECT, null=True, related_name="recoveries")
    # At TWSE and TPEx: its session, the socket that sent it, and the request that an inquiry is about.
    business = models.CharField(max_length=24, blank=True, default="")
    carrier = models.ForeignKey(Line, models.PROTECT, null=True, db_index=False, related_name="+")
    about = models.ForeignKey("self", models.PROTECT, null=True, related_name="inquiries")
    created_at = models.DateTimeField(default=timezone.now)
    send_by = models.DateTimeField()

    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    sent_at = models.DateTimeField(null=True)
    status = models.PositiveSmallIntegerField(null=True)
    note = SentenceField()

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                fields=["line", "client_id"], condition=~models.Q(client_id=""), name="one_request_an_id"
            )
        ]
        indexes = [
            models.Index(
                fields=["state", "line"],
                condition=models.Q(state__in=["queued", "sent", "in_doubt"]),
                name="request_pending",
            ),
            models.Index(
                fields=["id"],
                condition=models.Q(kind__in=["file", "block", "quote_request"]),
                name="request_rare",
            ),
            models.Index(fields=["book", "order_no"], name="request_by_order_no"),
        ]

    @property
    def reference(self) -> int:
        return reference_of(self.pk)

    @property
    def tone(self) -> str:
        return {"done": "good", "queued": "warn", "sent": "warn", "withdrawn": "idle"}.get(self.state, "bad")

    @property
    def reason(self) -> Text:
        is_explained = self.status and self.kind != self.Kind.MESSAGE
        return self.line.venue.explain(self.status or 0, self.business) if is_explained else self.note


AWAITED = (Request.State.SENT, Request.State.IN_DOUBT)
PENDING = (Request.State.QUEUED, *AWAITED)


class Reply(models.Model):
    """What answered a request on a socket that takes one at a time. It is committed with its frame."""

    request = models.OneToOneField(Request, models.PROTECT, related_name="reply")
    at = models.DateTimeField(default=timezone.now)
    frame: "models.BinaryField[bytes, bytes]" = models.BinaryField()
    is_folded = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=models.Q(is_folded=False), name="reply_unfolded")]


class BlotterMark(models.Model):
    """How far into a line's journal the blotter has read."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="blotter_mark")
    position = models.BigIntegerField(default=0)
