"""Trade reports, folded into orders."""

from collections import defaultdict
from datetime import datetime

from protocols.orders import Action, Side
from protocols.records import Values
from protocols.twse import codec
from protocols.twse.layouts import TRADE
from protocols.twse.markets import BUSINESSES, ODD_LOT, PRICE_DECIMALS, REGULAR
from sessions_app.models import Book, Line, Order, OrderState, Request
from sessions_app.models.orders import FILL, STEP
from sessions_app.orders import changing, queue
from sessions_app.stocks import day, standing

ODD_LOT_CODE = 2
LAST_RECNO = 99_999_999
BATCH = 1000


def fold_in(line: Line, trades: list[tuple[int, datetime, bytes]]) -> None:
    """Call under the blotter's lock, with each trade's position in the journal and the time it came."""
    by_session = defaultdict(list)
    for position, at, data in trades:
        by_session[day.trading_session(at)].append((position, at, codec.read(TRADE, data)))
    for heard in by_session.values():
        _fold(line, Book.of(line, 0, heard[0][1]), heard)


def _fold(line: Line, book: Book, heard: list[tuple[int, datetime, Values]]) -> None:
    numbers = {trade["ORDER-NO"] for _, _, trade in heard}
    known = defaultdict(list)
    for holder in book.orders.filter(order_no__in=numbers, holds_number=True):
        known[holder.order_no, holder.side].append(holder)
    touched: dict[int, Order] = {}
    for position, at, trade in heard:
        side = Side.BUY if trade["BUY-SELL"] == "B" else Side.SELL
        namesakes = known[trade["ORDER-NO"], side]
        order = _match(namesakes, trade)
        if order is None and namesakes:
            # Another session, or another system, has used the same number.
            namesakes += book.orders.filter(
                order_no=trade["ORDER-NO"], side=side, holds_number=False, client_id=""
            )
            order = _match(namesakes, trade)
        if order is None:
            namesakes.append(order := _first_sight(line, book, trade, side, at, holds_number=not namesakes))
        _count(order, trade, line.pk, at)
        order.trail = bytes(order.trail) + STEP.pack(line.pk, position)
        touched[id(order)] = order
    for order in touched.values():
        if order.pk:
            order.save(update_fields=standing.CHANGING)
    _query_if_unsure([order for order in touched.values() if order.leaves])
    Order.objects.bulk_create([order for order in touched.values() if not order.pk], BATCH)


def _query_if_unsure(orders: list[Order]) -> None:
    """After a reduce whose effect is unknown, trades alone cannot say what is left."""
    reduces = standing.unknown_changes(Request.Kind.REDUCE).filter(order__in=orders)
    unsure = set(reduces.values_list("order", flat=True))
    for order in orders:
        if order.pk in unsure and not queue.queued().filter(order=order, kind=Request.Kind.QUERY).exists():
            changing.follow_up(order, Action.QUERY, order.line)


def _match(namesakes: list[Order], trade: Values) -> Order | None:
    wanted = trade["STKNO"], int(trade["IVACNO"]), trade["EXCD"] == ODD_LOT_CODE
    fitting = (
        each
        for each in namesakes
        if (each.symbol, each.account, BUSINESSES[each.business].is_odd_lot) == wanted
        and each.state != OrderState.QUEUED
    )
    return next(fitting, None)


def _first_sight(
    line: Line, book: Book, trade: Values, side: Side, at: datetime, *, holds_number: bool
) -> Order:
    """An order that reached the exchange some other way. Only its trades are ever known."""
    return Order(
        line=line,
        book=book,
        client_id="",
        order_no=trade["ORDER-NO"],
        side=side,
        holds_number=holds_number,
        business=(ODD_LOT if trade["EXCD"] == ODD_LOT_CODE else REGULAR).name,
        symbol=trade["STKNO"],
        decimals=PRICE_DECIMALS,
        account=int(trade["IVACNO"]),
        price=int(trade["MTHPR"].scaleb(PRICE_DECIMALS)),
        quantity=0,
        leaves=0,
        created_at=at,
    )


def _count(order: Order, trade: Values, line_id: int, at: datetime) -> None:
    """Once, however many report sockets bring it."""
    rank = LAST_RECNO - trade["RECNO"]
    if all(fill.leaves != rank for fill in order.sightings):
        price = int(trade["MTHPR"].scaleb(PRICE_DECIMALS))
        order.fills = bytes(order.fills) + FILL.pack(line_id, rank, trade["MTHQTY"], price, 0)
        order.filled += trade["MTHQTY"]
        order.quantity = order.quantity if order.client_id else order.filled
        standing.confirm(order, at)
        standing.settle(order)
