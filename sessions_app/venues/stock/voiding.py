"""Takes back the fills, orders and changes that the exchange's backup site never received (O-104, 4.1).

Nothing is deleted. Call each function under the blotter's lock.
"""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db.models import Q

from protocols.orders import Action
from protocols.text import Text
from protocols.twse import codec
from protocols.twse.markets import PRICE_DECIMALS, Market
from protocols.twse.trades import Trade
from sessions_app.models import Fill, Order, Reply, Request
from sessions_app.models.requests import AWAITED
from sessions_app.orders import changing, state
from sessions_app.orders.state import CANCELLED, EXPIRED, FILLED, OPEN, REJECTED, OrderRow
from sessions_app.venues.stock import market_orders, sockets, trades

Kind, State = Request.Kind, Request.State

LOST_TRADE = Text("The exchange's backup site does not have this trade, so it is void.")
LOST_ORDER = Text("The exchange's backup site does not have this order, so it is void. It is not sent again.")
LOST_CHANGE = Text("The exchange's backup site does not have this change, so it is void.")
FOR_THE_DAY = "0"


def void_trades(market: Market, session: date, lost: Iterable[Trade]) -> int:
    """Void the fills of these trades, and return how many there were. Their quantity is open again."""
    count = 0
    for trade in lost:
        fills = Fill.objects.filter(
            order__number_scope__market=sockets.branch_at(market, trade.broker).market,
            order__number_scope__trading_session=session,
            order__order_no=trade.order_no,
            order__side=trades.BUY if trade.is_buy else trades.SELL,
            trade_no=str(trade.trade_no),
            voided_at=None,
        )
        for fill_id, order_id in fills.values_list("pk", "order"):
            with state.change(order_id) as order:
                fill = next(each for each in order.fills if each.id == fill_id)
                outcome, leaves = _outcome(order, order.filled - fill.quantity)
                order.void(fill, outcome, LOST_TRADE, leaves)
                _drop_stale_reason(order)
            count += 1
    return count


def void_order(order: Order, *, with_fills: bool) -> None:
    """End an order that the backup site lacks. Its trades stand unless the exchange has voided them too."""
    order.requests.filter(kind=Kind.NEW).update(note=LOST_ORDER)
    # The backup site can say nothing of these, and asking it would count as a field error.
    order.requests.filter(state__in=AWAITED).update(state=State.UNANSWERED, note=LOST_ORDER)
    with state.change(order.pk) as row:
        if row.state == REJECTED:
            return
        for fill in row.fills if with_fills else ():
            row.void(fill, CANCELLED, LOST_TRADE)
        row.was_cancelled, row.status = True, 0
        row.void_request(FILLED if row.filled >= row.quantity else CANCELLED, 0, LOST_ORDER)


def void_change(request: Request, *, cancels_again: bool) -> None:
    """Undo a cancel, reduce or reprice. Undo an order's later ones first."""
    assert request.order is not None
    Request.objects.filter(pk=request.pk).update(note=LOST_CHANGE)
    with state.change(request.order.pk) as order:
        if request.kind == Kind.REPRICE:
            order.reprice(_price_before(request))
        elif removed := _removed_by(request):
            order.removed, order.was_cancelled = max(0, order.removed - removed), False
        order.void_request(*_outcome(order, order.filled), LOST_CHANGE)
        _drop_stale_reason(order)
    if cancels_again and request.kind == Kind.CANCEL and order.state == OPEN:
        request.order.refresh_from_db()
        changing.follow_up(request.order, Action.CANCEL, request.line)


def _outcome(order: OrderRow, filled: int) -> tuple[str, int]:
    """Return the order's state and what is left of it, once only `filled` has traded."""
    if not order.client_id:  # only its trades are known
        order.quantity = filled or order.quantity
        return (FILLED if filled else CANCELLED), 0
    left = max(0, order.quantity - order.removed - filled)
    if filled >= order.quantity or (filled and not left and not order.was_cancelled):
        return FILLED, 0
    if order.state == EXPIRED:
        return EXPIRED, 0
    terms = Request.objects.get(order=order.id, kind=Kind.NEW).body
    can_rest = (
        terms.get("PRICE-TYPE") != market_orders.MARKET
        and terms.get("TIME-IN-FORCE", FOR_THE_DAY) == FOR_THE_DAY
    )
    return (OPEN, left) if left and can_rest and not order.was_cancelled else (CANCELLED, 0)


def _drop_stale_reason(order: OrderRow) -> None:
    """The event keeps the reason. An order that works on will end for some other."""
    if order.state in (OPEN, FILLED):
        order.withdrawal = None


def _removed_by(request: Request) -> int:
    # If its own reply was lost, the answer to T060 or T070 stood in for it.
    for reply in Reply.objects.filter(Q(request=request) | Q(request__about=request)).order_by("-id"):
        if "AFTER-QUANTITY" in (fields := codec.decode(bytes(reply.frame)).fields):
            return int(max(0, fields["BEFORE-QUANTITY"] - fields["AFTER-QUANTITY"]))
    return 0


def _price_before(request: Request) -> int:
    priced = Q(kind=Kind.NEW) | Q(kind=Kind.REPRICE, state=State.DONE)
    earlier = Request.objects.filter(priced, order=request.order_id, pk__lt=request.pk).latest("id")
    return int(Decimal(earlier.body["PRICE"]).scaleb(PRICE_DECIMALS))
