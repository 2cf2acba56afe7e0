"""TWSE's auction, lending and tender bids, kept as orders so that a kill switch counts and cancels them."""

from datetime import time
from typing import Any

from django.db.models import Q

from console.errors import Conflict, Invalid
from protocols.link import Outgoing
from protocols.orders import Action
from protocols.records import RecordError, Values
from protocols.text import Text
from protocols.twse import bids, codec
from protocols.twse.bids import BidFormat
from protocols.twse.codec import Message
from protocols.twse.markets import PRICE_DECIMALS, Business
from sessions_app.models import Line, Order, OrderNumberScope, OrderState, Request
from sessions_app.models.requests import PENDING
from sessions_app.orders import intake, state
from sessions_app.venues.stock.settings import SocketSettings

Kind = Request.Kind

# Five minutes after each session's close. O-005 gives both 16:00 and 16:30 for the auction.
EXPIRIES = {
    "lending": time(12, 15),
    "finance-tender": time(15, 5),
    "tender": time(16, 5),
    "auction": time(16, 35),
}
MAX_QUANTITY = 2_000_000_000
# A change may raise the quantity, so it counts as a reprice.
KINDS = {bids.NEW: Kind.NEW, bids.CANCEL: Kind.CANCEL, bids.CHANGE: Kind.REPRICE, bids.QUERY: Kind.QUERY}
FUNCTIONS = {Action.CANCEL: bids.CANCEL, Action.QUERY: bids.QUERY}


def draft(
    line: Line,
    business: Business,
    bid_format: BidFormat,
    function: int,
    body: bytes,
    client_id: str,
    sender: str,
) -> Request:
    """Check a caller's message, and make its request. A new bid gets an order too, which intake stores."""
    try:
        fields = bid_format.check(function, body, line.broker, SocketSettings.of(line).socket_id)
    except RecordError as error:
        raise Invalid(error.text) from None
    if fields["QUANTITY"] > MAX_QUANTITY:
        raise Invalid(Text("An order is for up to %(most)s trading units.", most=MAX_QUANTITY))
    kind, adds_risk = KINDS[function], function == bids.NEW
    scope = intake.admit(line, kind, adds_risk=adds_risk, broker=fields["BROKER-ID"])
    order = _known_bid(scope, business, fields["ORDER-NO"])
    if function == bids.CHANGE and (adds_risk := not (order and _only_reduces(order, fields))):
        intake.admit(line, kind, adds_risk=True, broker=fields["BROKER-ID"])
    if kind == Kind.NEW and order:
        raise Conflict(
            Text("Order number %(number)s is already in use in this session.", number=order.order_no)
        )
    if kind == Kind.NEW:
        order = _new_bid(line, scope, business, bid_format, fields, client_id, sender)
    elif order:
        _check_is_same_bid(order, fields)
    return Request(
        line=line,
        number_scope=scope,
        order=order,
        order_no=fields["ORDER-NO"],
        # With no order, it is about a bid that twlink did not send.
        kind=kind if order else Kind.MESSAGE,
        business=business.name,
        message=f"{bid_format.prefix}10",
        body={"FUNCTION-CODE": function, **codec.plain(fields)},
        # A new bid's order is not stored until the kill switches have been asked.
        subjects=[{"account": int(fields["IVACNO"]), "symbol": fields["STOCK-NO"]}],
        adds_risk=adds_risk,
    )


def change(order: Order, action: Action) -> Outgoing:
    """Make a cancel or query that any socket of the session can carry."""
    if action not in FUNCTIONS:
        raise Invalid(Text("Change a bid by a message with function_code 3."))
    origin = order.requests.get(kind=Kind.NEW)
    body: dict[str, Any] = {name: value for name, value in origin.body.items() if name != "PVC-ID"}
    terms = {"PRICE": str(order.shown_price), "QUANTITY": order.leaves or order.quantity}
    return origin.message, body | terms | {"FUNCTION-CODE": FUNCTIONS[action]}


def restate(order: state.OrderRow, kind: str, acceptance: Message) -> None:
    """Take a bid's terms from an acceptance. Bids get no trade reports, so that is all there is to know."""
    leaves = acceptance["AFTER-QUANTITY"]
    order.quantity = max(order.quantity, leaves)
    if kind == Kind.NEW:
        order.status = acceptance["STATUS-CODE"]
    # A lending acceptance only echoes the price that it was asked with.
    if leaves and (price := acceptance.fields.get("AFTER-PRICE")):
        order.reprice(int(price.scaleb(PRICE_DECIMALS)))
    cause = (
        state.CANCELLED if kind == Kind.CANCEL else state.REDUCED if leaves < order.leaves else state.RESTATED
    )
    order.update(state.OPEN if leaves else state.CANCELLED, leaves, order.filled, cause=cause)


def _known_bid(scope: OrderNumberScope, business: Business, order_no: str) -> Order | None:
    """Find the bid that the exchange has, or may have, under this number."""
    same = Order.objects.filter(
        number_scope=scope, order_no=order_no, holds_number=False, business=business.name
    )
    never_stood = same.filter(is_confirmed=False, state__in=[OrderState.REJECTED, OrderState.CANCELLED])
    return same.exclude(pk__in=never_stood).order_by("id").last()


def _only_reduces(order: Order, fields: Values) -> bool:
    """While another change is unanswered, the exchange may hold less than the order shows."""
    is_unanswered = Q(state__in=PENDING) | Q(may_have_worked=True)
    if order.requests.filter(is_unanswered, kind=Kind.REPRICE).exists():
        return False
    order.refresh_from_db()
    return bool(fields["QUANTITY"] < order.leaves and fields["PRICE"] == order.shown_price)


def _new_bid(
    line: Line,
    scope: OrderNumberScope,
    business: Business,
    bid_format: BidFormat,
    fields: Values,
    client_id: str,
    sender: str,
) -> Order:
    return Order(
        line=line,
        number_scope=scope,
        order_no=fields["ORDER-NO"],
        # Each of these sessions has its own numbers, so a stock order may have the same one.
        holds_number=False,
        client_id=client_id,
        sender=sender,
        business=business.name,
        symbol=fields["STOCK-NO"],
        side=bid_format.side,
        account=int(fields["IVACNO"]),
        price=int(fields["PRICE"].scaleb(PRICE_DECIMALS)),
        decimals=PRICE_DECIMALS,
        quantity=fields["QUANTITY"],
        leaves=fields["QUANTITY"],
    )


def _check_is_same_bid(order: Order, fields: Values) -> None:
    origin = order.requests.get(kind=Kind.NEW).body
    for name in ("IVACNO", "STOCK-NO", "STK-SEQ-NO"):
        if fields.get(name) != origin.get(name):
            raise Invalid(Text("%(field)s must be the bid's own, %(value)s.", field=name, value=origin[name]))
