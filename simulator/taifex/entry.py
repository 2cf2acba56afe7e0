"""Carries out R01/R31 and R09/R39 (2.4). A quote is handled as two orders, one for each side."""

from protocols.taifex.codec import Message
from protocols.taifex.status import is_error
from protocols.taifex.wire import Fields
from simulator.taifex import checks, price_band
from simulator.taifex.codes import Code
from simulator.taifex.market import Market
from simulator.taifex.orders import (
    BUY,
    CANCEL,
    FILL,
    FOK,
    IOC,
    LIMIT,
    NEW,
    NEW_AND_FILL,
    QUERY,
    QUOTE,
    REDUCE,
    REPRICE_AND_MOVE,
    SELL,
    Order,
)
from simulator.taifex.session import SHORT_REPORTS, Session


def handle(market: Market, session: Session, request: Message, status: int) -> None:
    if not is_error(status):
        status = checks.order_or_quote(market, session, request) or status
    sides, exec_type = _sides(request), request["ExecType"]
    if is_error(status):
        # 2.1.1: an R03 with status 1 or 99 has no number.
        unnumbered = exec_type == QUERY or status in (Code.MARKET_CLOSED, Code.MAJOR_ERROR)
        reply = session.answer_query if unnumbered else session.issue
        for side in sides:
            reply("R03", side | {"status_code": status})
    elif exec_type == NEW and (fills := _take_band(session, sides[0])) is not None:
        price_band.reject(market, market.accept(session, sides[0]), fills, NEW_AND_FILL, status)
    elif exec_type == NEW:
        for side in sides:
            market.enter(session, side, status)
    else:
        for order, side in zip(market.book[request["fcm_id"], request["order_no"]], sides, strict=True):
            if exec_type == QUERY:
                _query(market, session, order, side, status)
            elif exec_type in (CANCEL, REDUCE):
                _reduce(market, session, order, side, status)
            elif side["Price"] or not checks.is_quote(request):
                _reprice(market, session, order, side, status)


def _sides(request: Message) -> list[Fields]:
    if not checks.is_quote(request):
        return [request.fields]
    return [
        request.fields | {"Side": side, "Price": request[price], "qty": request[size], "OrdType": LIMIT}
        for side, price, size in ((BUY, "BidPx", "BidSize"), (SELL, "OfferPx", "OfferSize"))
    ]


def _take_band(session: Session, request: Fields) -> list[int] | None:
    """The fills that `price_band` asked for, once. A quote leaves them for the next order."""
    if "BidPx" in request:
        return None
    fills, session.faults.band_fills = session.faults.band_fills, None
    return fills


def _echo(request: Fields) -> Fields:
    return {"ord_id": request["ord_id"], "user_define": request["user_define"]}


def _query(market: Market, session: Session, order: Order, request: Fields, status: int) -> None:
    report = order.report(QUERY, order.leaves, status) | order.last_trade() | _echo(request)
    if order.filled and session.tally.ap_code == SHORT_REPORTS:
        report |= order.legs(market.first_leg_price(order))  # R22 has no LastPx, only the legs (2.4.8)
    session.answer_query(order.layout, report | {"uniq_id": market.next_uniq_id()})


def _reduce(market: Market, session: Session, order: Order, request: Fields, status: int) -> None:
    before = order.leaves
    quantity = before if request["ExecType"] == CANCEL else request["qty"]
    order.withdraw(quantity)
    order.terms |= _echo(request)
    report = order.report(request["ExecType"], before, Code.REDUCED_TOO_FAR if quantity > before else status)
    session.issue(order.layout, report | {"uniq_id": market.next_uniq_id()})


def _reprice(market: Market, session: Session, order: Order, request: Fields, status: int) -> None:
    changed = ["Price"] if order.terms["PositionEffect"] == QUOTE else ["Price", "OrdType", "TimeInForce"]
    order.terms |= _echo(request) | {name: request[name] for name in changed}
    # Of all changes, only a reprice gives later fills a new uniq_id (2.4.2).
    order.uniq_id = market.next_uniq_id()
    if request["ExecType"] == REPRICE_AND_MOVE:
        order.move_to(session)
    session.issue(order.layout, order.report(request["ExecType"], order.leaves, status))
    if (fills := _take_band(session, request)) is not None:
        price_band.reject(market, order, fills, FILL)
    elif order.terms["TimeInForce"] in (IOC, FOK):
        market.match_now(order, FILL)
