"""Applies trade reports to orders."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta

from django.db import IntegrityError
from django.utils import timezone

from protocols.orders import Action, Side
from protocols.twse.markets import BUSINESSES, ODD_LOT, PRICE_DECIMALS, REGULAR
from protocols.twse.trades import Trade, read_trade
from sessions_app.interfaces.session import do_nothing
from sessions_app.models import Line, Order, OrderNumberScope, Request
from sessions_app.models.orders import STEP
from sessions_app.orders import changing, queue
from sessions_app.orders.state import CANCELLED, QUEUED, RESTATED, SENT, OrderBatch, OrderRow
from sessions_app.orders.store import FillRow, Key, NewOrder
from sessions_app.venues.stock import quantities, sockets

ODD_LOT_CODE = 2
# A trade has only a time of day. One that is later than its arrival by more than this was the day before.
CLOCK_SLACK = timedelta(hours=1)
BUY, SELL = Side.BUY.value, Side.SELL.value

# A trade, after its position in the journal and the time that it came.
Heard = tuple[int, datetime, Trade]


def fold_in(line: Line, trades: list[tuple[int, datetime, bytes]]) -> None:
    """Do as `fold` does, for trades that are still bytes."""
    fold(line, [(position, at, read_trade(data)) for position, at, data in trades])


def fold(
    line: Line,
    heard: list[Heard],
    before_write: Callable[[], None] = do_nothing,
    *,
    source: int | None = None,
) -> None:
    """Count each trade once, however many sockets bring it. Call it under the blotter's lock.

    `source` is FILED for trades that came in a file. Their positions are then ids of `FiledReport`.
    """
    if not heard:
        return
    batch, keys = OrderBatch(), _keys(line, heard)
    known, touched, line_id = _load(batch, keys), [], line.pk if source is None else source
    arrived = midnight = None
    for key, (position, at, trade) in zip(keys, heard, strict=True):
        namesakes = known[key]
        if not (order := _match(namesakes, trade)) and namesakes:
            # Another session, or another system, has used the same number.
            order = _match(others := _load_others(batch, key), trade)
            namesakes += [each for each in others if each not in namesakes]
        if not order:
            order = _first_sight(line.pk, trade, holds_number=not namesakes)
            batch.add(NewOrder(*key, trade.symbol, PRICE_DECIMALS, None, False, at), order)
            namesakes.append(order)
        if at != arrived or midnight is None:
            arrived, midnight = at, timezone.localtime(at).replace(hour=0, minute=0, second=0, microsecond=0)
        traded_at = midnight + timedelta(milliseconds=trade.milliseconds)
        _count(
            order,
            trade,
            line_id,
            traded_at - timedelta(days=1) if traded_at > at + CLOCK_SLACK else traded_at,
        )
        order.trail += STEP.pack(line_id, position)
        touched.append(order)
    before_write()
    batch.save((heard[0][1], heard[-1][1]))
    _query_if_unsure({order.id for order in touched if order.id and order.leaves})


def _keys(line: Line, heard: list[Heard]) -> list[Key]:
    """Key each trade by its own branch, since one socket brings the trades of several."""
    market, keys = sockets.market_of(line), []
    scopes: dict[str, OrderNumberScope] = {}
    for _, at, trade in heard:
        scope = scopes.get(trade.broker)
        if scope is None or at >= scope.ends_at:
            branch = sockets.branch_at(market, trade.broker or line.broker)
            scope = scopes[trade.broker] = OrderNumberScope.of_branch(line, branch, at)
        keys.append((scope.id, trade.order_no, BUY if trade.is_buy else SELL))
    return keys


def _load(batch: OrderBatch, keys: list[Key]) -> defaultdict[Key, list[OrderRow]]:
    numbers = defaultdict(set)
    for scope_id, order_no, _ in keys:
        numbers[scope_id].add(order_no)
    queue.withdraw_taken(numbers)
    known = defaultdict(list)
    for scope_id, in_scope in numbers.items():
        for key, order in batch.by_number(scope_id, in_scope).items():
            if order.state == QUEUED:
                raise IntegrityError("An order was queued under this number during the step.")
            known[key].append(order)
    return known


def _load_others(batch: OrderBatch, key: Key) -> list[OrderRow]:
    scope_id, order_no, side = key
    others = Order.objects.filter(number_scope=scope_id, order_no=order_no, side=side, holds_number=False)
    return batch.by_id(list(others.filter(client_id="").values_list("pk", flat=True)))


def _match(namesakes: list[OrderRow], trade: Trade) -> OrderRow | None:
    wanted = trade.symbol, int(trade.account), trade.exchange_code == ODD_LOT_CODE
    for order in namesakes:
        if (order.symbol, order.account, BUSINESSES[order.business].is_odd_lot) == wanted:
            return order
    return None


def _first_sight(line_id: int, trade: Trade, *, holds_number: bool) -> OrderRow:
    """Make an order that reached the exchange some other way. Only its trades are ever known."""
    business = (ODD_LOT if trade.exchange_code == ODD_LOT_CODE else REGULAR).name
    terms = (line_id, int(trade.account), 0, SENT, trade.price, 0, 0, 0, 0, holds_number, (), b"", None)
    return OrderRow(None, *terms, symbol=trade.symbol, business=business)


def _count(order: OrderRow, trade: Trade, line_id: int, at: datetime) -> None:
    number = str(trade.trade_no)
    for fill in order.fills:
        # A backup site gives a voided trade's number to a new trade.
        if fill.trade_no == number and not fill.is_voided:
            if line_id not in fill.seen_on:
                fill.seen_on, fill.is_changed = (*fill.seen_on, line_id), True
            return
    if not order.client_id:
        order.quantity = order.filled + trade.quantity
    order.accept()
    cause = CANCELLED if order.was_cancelled and not order.status else RESTATED
    quantities.restate(
        order, fill=FillRow(number, at, trade.quantity, trade.price, 0, (line_id,)), cause=cause
    )


def _query_if_unsure(order_ids: set[int]) -> None:
    """Query orders that had a reduce of unknown effect, since their trades cannot say what is left."""
    if not order_ids:
        return
    unsure = set(quantities.unknown_changes(Request.Kind.REDUCE).values_list("order", flat=True)) & order_ids
    for order in Order.objects.filter(pk__in=unsure):
        if not queue.queued().filter(order=order, kind=Request.Kind.QUERY).exists():
            changing.follow_up(order, Action.QUERY, order.line)
