"""Market orders that the exchange cancels by itself, at a price band or the closing auction (O-001, 29)."""

from collections.abc import Iterable

from django.db.models import QuerySet
from django.utils import timezone

from console.locks import Lock
from protocols.records import Values
from protocols.text import Text
from protocols.twse.markets import REGULAR, Market
from sessions_app.models import Order, OrderState, Request
from sessions_app.orders import state
from sessions_app.venues.stock import day, quantities, sockets

# PRICE-TYPE.
MARKET = "1"
CANCELLED_BY_T88 = Text("The exchange cancelled what was left of this market order (T88).")


def among(orders: QuerySet[Order]) -> QuerySet[Order]:
    is_at_market = {"requests__kind": Request.Kind.NEW, "requests__body__PRICE-TYPE": MARKET}
    return orders.filter(business=REGULAR.name, **is_at_market)


def take_cancellations(market: Market, records: Iterable[Values]) -> None:
    """Apply a T88. One that is asked for repeats the whole day's, so each order is cancelled only once."""
    today = Order.objects.filter(
        number_scope__trading_session=day.trading_session(timezone.now()), holds_number=True
    )
    sent = among(today).exclude(state__in=[OrderState.QUEUED, OrderState.REJECTED])
    with Lock.BLOTTER.transaction():
        for record in records:
            named = sent.filter(
                number_scope__market=sockets.branch_at(market, record["BROKER-ID"]).market,
                order_no=record["ORDER-NO"],
                symbol=record["STOCK-NO"],
            )
            for order_id in named.values_list("pk", flat=True):
                _cancel(order_id, record["BEFORE-QUANTITY"])


def _cancel(order_id: int, quantity: int) -> None:
    with state.change(order_id) as order:
        if not order.was_cancelled:
            order.accept()  # the file may overtake the reply
            order.removed, order.was_cancelled = order.removed + quantity, True
            order.withdrawal = CANCELLED_BY_T88.to_json()
            quantities.restate(order, 0, cause=state.CANCELLED)
