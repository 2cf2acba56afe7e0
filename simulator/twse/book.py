"""What an order, or a change to one, does to the broker's book."""

from typing import TYPE_CHECKING, NamedTuple

from simulator.twse import accounts, phases
from simulator.twse import order_checks as checks
from simulator.twse.brokers import Order
from simulator.twse.dialects import AFTER_HOURS_ODD_LOT, FIXED_PRICE, ODD_LOTS, REGULAR
from simulator.twse.lines import Line
from simulator.twse.messages import Refusal
from simulator.twse.order_checks import (
    BUY,
    CANCEL,
    LIMIT,
    MARKET,
    QUERY,
    REDUCE,
    REPRICE,
    ROD,
    SELL,
    Request,
    require,
)
from simulator.twse.statuses import Status, code_in

if TYPE_CHECKING:
    from simulator.twse.market import Market


class Outcome(NamedTuple):
    before: int
    after: int
    status: int = 0
    # Left to the caller, so that the acceptance goes out before the fill.
    to_fill: Order | None = None
    # T020's QUANTITY, where it is not the request's.
    quantity: int | None = None
    old_price: int = 0


def apply(market: "Market", line: Line, business: str, op: int, request: Request) -> Outcome:
    """Carry out a request. After a Refusal the book is unchanged."""
    if op in (BUY, SELL):
        line.broker.entries[line.broker.key(business, request.order_no, request.broker)] += 1
    phases.check(market.phase(business, request.stock), op in (BUY, SELL, REPRICE), op == QUERY)
    checks.check(request, op, business, line.spec, market.stocks, market.rules.branches)
    if market.rules.strict:
        checks.check_strictly(request, op, business, market.stocks[request.stock])
    if op in (BUY, SELL):
        _check_new(market, business, request)
        return _enter(market, line, business, request)
    order = market.find_order(request.broker, business, request.order_no)
    if order is None:
        raise Refusal(checks.not_found(business))
    return _amend(order, op, request, market.rules.strict)


def _check_new(market: "Market", business: str, request: Request) -> None:
    sessions: tuple[str, ...] = (business,)
    if market.rules.strict:
        # A trade says only whether it is an odd lot, so two sessions share each set of order numbers.
        sessions = ODD_LOTS if business in ODD_LOTS else (REGULAR, FIXED_PRICE)
    used = any(market.find_order(request.broker, each, request.order_no) for each in sessions)
    duplicate = market.dialect.duplicate_order
    require(not used, code_in(business, Status.DUPLICATE) if business == AFTER_HOURS_ODD_LOT else duplicate)
    if market.stocks[request.stock].is_securities_firm:
        require(not accounts.is_dealers_own(request.broker, request.account), market.dialect.dealer_barred)
    if market.phase(business, request.stock) == phases.CALL_AUCTION:
        require((request.price_type, request.time_in_force) == (LIMIT, ROD), Status.CALL_AUCTION)


def _enter(market: "Market", line: Line, business: str, request: Request) -> Outcome:
    broker, quantity, status = line.broker, int(request.quantity), 0
    if request.price_type == MARKET:
        fills = not broker.rests_market_orders
    else:
        fills = market.random.random() < market.rules.fill_chance
    cut, broker.next_cut = broker.next_cut, None
    if cut and cut.quantity < quantity:
        quantity, status = cut.quantity, code_in(business, cut.status)
        fills = fills or request.time_in_force != ROD
    fills = fills and broker.report_room > 0
    require(fills or request.time_in_force == ROD, Status.NOT_FILLED)
    order = broker.book[broker.key(business, request.order_no, request.broker)] = Order(
        business=business,
        order_no=request.order_no,
        account=request.account,
        stock=request.stock,
        side=request.side,
        order_type=request.order_type,
        price=int(request.price),
        quantity=quantity,
        leaves=quantity,
        broker=request.broker,
        price_type=request.price_type,
        time_in_force=request.time_in_force,
    )
    return Outcome(0, quantity, status, order if fills else None, quantity)


def _amend(order: Order, op: int, request: Request, strict: bool) -> Outcome:
    """The quantities follow the examples in O-001's appendix."""
    business, before, old_price = order.business, order.leaves, order.price
    require(request.account == order.account, code_in(business, Status.ACCOUNT))
    require(request.stock == order.stock, code_in(business, Status.STOCK))
    require(request.side == order.side, checks.bad_side(business))
    if op == QUERY and not strict:
        return Outcome(before, before)
    require(before > 0, code_in(business, Status.NOTHING_LEFT) if strict else Status.NOTHING_LEFT)
    if op == QUERY:
        return Outcome(0, before, quantity=before)
    if op == REDUCE:
        removed = int(request.quantity)
        order.leaves = max(before - removed, 0)
        status = code_in(business, Status.REMOVED_TOO_MUCH) if removed > before else 0
        return Outcome(before, order.leaves, status, old_price=old_price)
    if op == CANCEL:
        order.leaves = 0
        return Outcome(before, 0, old_price=old_price)
    require(order.price_type == LIMIT, Status.NO_PRICE_CHANGE)
    order.price = int(request.price)
    return Outcome(0 if strict else before, before, old_price=old_price)
