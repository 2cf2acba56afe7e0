"""What an order, or a change to one, does to the broker's book."""

from typing import TYPE_CHECKING, NamedTuple

from simulator.twse import order_checks as checks
from simulator.twse.brokers import Order
from simulator.twse.lines import Line
from simulator.twse.messages import Refusal
from simulator.twse.order_checks import (
    BUY,
    CANCEL,
    MARKET,
    QUERY,
    REDUCE,
    ROD,
    SELL,
    Request,
    Status,
    require,
)

if TYPE_CHECKING:
    from simulator.twse.market import Market


class Outcome(NamedTuple):
    before: int
    after: int
    status: int = 0
    # Left to the caller, so that the acceptance goes out before the fill.
    to_fill: Order | None = None


def apply(market: "Market", line: Line, business: str, op: int, request: Request) -> Outcome:
    """Raises Refusal, and then the book is unchanged."""
    key = business, request.order_no
    if op in (BUY, SELL):
        line.broker.entries[key] += 1
    checks.check(request, op, business, line.spec, market.stocks)
    order = line.broker.book.get(key)
    if op in (BUY, SELL):
        require(order is None, market.dialect.duplicate_order)
        return _enter(market, line, business, request)
    if order is None:
        raise Refusal(checks.not_found(business))
    return _amend(order, op, request)


def _enter(market: "Market", line: Line, business: str, request: Request) -> Outcome:
    fills = request.price_type == MARKET or market.random.random() < market.rules.fill_chance
    fills = fills and line.broker.report_room > 0
    require(fills or (request.time_in_force == ROD and request.price_type != MARKET), Status.NOT_FILLED)
    quantity = int(request.quantity)
    order = line.broker.book[business, request.order_no] = Order(
        business=business,
        order_no=request.order_no,
        account=request.account,
        stock=request.stock,
        side=request.side,
        order_type=request.order_type,
        price=int(request.price),
        quantity=quantity,
        leaves=quantity,
    )
    return Outcome(0, quantity, to_fill=order if fills else None)


def _amend(order: Order, op: int, request: Request) -> Outcome:
    require(request.account == order.account, Status.ACCOUNT)
    require(request.stock == order.stock, Status.STOCK)
    require(request.side == order.side, checks.bad_side(order.business))
    before = order.leaves
    if op == QUERY:
        return Outcome(before, before)
    require(before > 0, Status.NOTHING_LEFT)
    if op == REDUCE:
        removed = int(request.quantity)
        order.leaves = max(before - removed, 0)
        return Outcome(before, order.leaves, Status.REMOVED_TOO_MUCH if removed > before else 0)
    if op == CANCEL:
        order.leaves = 0
    else:
        order.price = int(request.price)
    return Outcome(before, order.leaves)
