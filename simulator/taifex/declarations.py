"""Negotiated block trades (2.7): one broker declares with B21, and each participant confirms with B31."""

import time

from protocols.records import Values
from simulator.taifex import block_checks
from simulator.taifex.block_book import Declaration, tell
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.market import Market
from simulator.taifex.orders import CANCEL, FILL, NEW, QUERY
from simulator.taifex.session import Session


def handle(market: Market, session: Session, request: Values) -> None:
    step = _STEPS.get((request["code"], request["ExecType"]))
    if step is None:
        fault: int = Code.BAD_EXEC_TYPE
    elif not market.same_firm(session, request["fcm_id"]):
        fault = Code.BAD_BROKER
    else:
        fault = step(market, session, request)
    if fault:
        code = "B23" if request["code"] == "B21" else "B33"
        tell(session, code, request["ExecType"], request["number"], fault)


def announce(market: Market, number: str, declarer: int | None, lines: dict[int, Session]) -> None:
    deadline = time.time() + market.rules.block_confirm_seconds
    market.declarations[number] = Declaration(number, declarer, lines, deadline)
    market.declarations[number].tell_all("B22", NEW)


def expire(market: Market, now: float) -> None:
    for declaration in market.declarations.values():
        if declaration.waiting and declaration.deadline <= now:
            declaration.state = Code.DECLARATION_FAILED
            declaration.tell_all("B53", NEW, Code.NOT_CONFIRMED_IN_TIME)


def _declare(market: Market, session: Session, request: Values) -> int:
    participants = [row["participant_fcm_id"] for row in request["participants"]]
    fault = (
        market.refuses_new(market.main_group)
        or block_checks.products(market, "B21", request["products"])
        or first_fault(
            (request["products"], Code.BAD_PRODUCT_COUNT),
            (participants, Code.BAD_PARTICIPANT_COUNT),
            (len(set(participants)) == len(participants), Code.BAD_PARTICIPANT),
        )
    )
    if not fault:
        lines = {fcm_id: line for fcm_id in participants if (line := _line_of(market, fcm_id))}
        # The declarer stands for the others, so it takes part even if it does not list itself.
        announce(market, request["number"], request["fcm_id"], lines | {request["fcm_id"]: session})
    return fault


def _line_of(market: Market, fcm_id: int) -> Session | None:
    """The participant's own order line, or else one of its firm's; a live one if there is a choice."""
    lines = [
        line
        for line in market.sessions.values()
        if line.spec.kind == "tmp" and market.same_firm(line, fcm_id)
    ]
    return min(lines, key=lambda line: (line.spec.fcm_id != fcm_id, not line.live_link), default=None)


def _withdraw(market: Market, session: Session, request: Values) -> int:
    declaration = market.declarations.get(request["number"])
    if declaration is None:
        return Code.NO_SUCH_DECLARATION
    fault = first_fault(
        (declaration.declarer == request["fcm_id"], Code.NOT_THE_DECLARER),
        (declaration.waiting, declaration.state),
    )
    if not fault:
        declaration.state = Code.DECLARATION_CANCELLED
        tell(session, "B22", CANCEL, declaration.number)
        declaration.tell_all("B53", CANCEL, declaration.state)
    return fault


def _query(market: Market, session: Session, request: Values) -> int:
    declaration = market.declarations.get(request["number"])
    state: int = Code.NO_SUCH_DECLARATION
    if declaration and request["fcm_id"] in declaration.lines:
        state = declaration.state
    tell(session, "B22", QUERY, request["number"], state)
    return 0


def _open_to(market: Market, request: Values) -> int:
    declaration = market.declarations.get(request["number"])
    if declaration is None:
        return Code.NO_SUCH_DECLARATION
    confirmed = request["fcm_id"] in declaration.confirmed
    return first_fault(
        (request["fcm_id"] in declaration.lines, Code.BAD_PARTICIPANT),
        (declaration.waiting, Code.NOT_WAITING),
        (request["ExecType"] != NEW or not confirmed, Code.DUPLICATE_ORDER_NO),
        (request["ExecType"] != CANCEL or confirmed, Code.NO_SUCH_ORDER),
    )


def _confirm(market: Market, session: Session, request: Values) -> int:
    orders = request["orders"]
    fault = (
        _open_to(market, request)
        or (0 if orders else Code.BAD_ORDER_COUNT)
        or block_checks.products(market, "B31", orders)
        or block_checks.investors(market, session, request, orders)
    )
    if fault:
        return fault
    declaration = market.declarations[request["number"]]
    declaration.confirmed.add(request["fcm_id"])
    declaration.lines[request["fcm_id"]] = session  # the outcome goes to the line that confirmed
    tell(session, "B32", NEW, declaration.number)
    if declaration.confirmed >= declaration.lines.keys():
        declaration.state = Code.DECLARATION_FILLED
        declaration.tell_all("B52", FILL)
    return 0


def _unconfirm(market: Market, session: Session, request: Values) -> int:
    if not (fault := _open_to(market, request)):
        market.declarations[request["number"]].confirmed.remove(request["fcm_id"])
        tell(session, "B32", CANCEL, request["number"])
    return fault


_STEPS = {
    ("B21", NEW): _declare,
    ("B21", CANCEL): _withdraw,
    ("B21", QUERY): _query,
    ("B31", NEW): _confirm,
    ("B31", CANCEL): _unconfirm,
}
