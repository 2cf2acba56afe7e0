"""What one report does to one order.

An order line, its drop copy and a clearing line may each bring the same reports, in any interleaving. So what
is left only falls, what is filled only rises, and a fill is counted the first time that any line brings it.
"""

from collections.abc import Collection
from datetime import UTC, datetime

from protocols.orders import Action, Outcome, Report
from sessions_app.orders.answers import REFUSALS as REFUSALS
from sessions_app.orders.answers import refuses_order as refuses_order
from sessions_app.orders.state import (
    CANCELLED,
    EXPIRED,
    FILLED,
    IN_DOUBT,
    OPEN,
    REDUCED,
    REJECTED,
    RESTATED,
    SENT,
    OrderRow,
)
from sessions_app.orders.store import FillRow

UNANSWERED = {SENT, IN_DOUBT}
FINISHED = {FILLED, CANCELLED, EXPIRED}
REST_CANCELLED = Outcome.REST_CANCELLED
NUMBER_TAKEN = 17
CAUSES = {Action.CANCEL: CANCELLED, Action.REDUCE: REDUCED}
PRICING = {Action.NEW, Action.REPRICE, Action.QUERY}


def first_sight(report: Report, line_id: int) -> OrderRow | None:
    """An order that reached the venue some other way. A refusal tells too little to make one from."""
    quantity = max(report.quantity, report.leaves_before, report.total_filled + report.leaves)
    if report.outcome > REST_CANCELLED or not quantity:
        return None
    return OrderRow(
        None, line_id, report.account, quantity, SENT, report.price, 0, 0, quantity, 0, True, (), b"", None
    )


def give_way_to(order: OrderRow, report: Report, line_id: int) -> bool:
    """Give up the number of an order that the exchange has not accepted, if the report is of another's."""
    if not report.account or report.account == order.account:
        return False
    is_own_line = line_id == order.line_id and order.state != REJECTED
    if is_own_line and (report.action is not Action.QUERY or report.price == order.price):
        return False
    order.holds_number = False
    if order.is_unanswered:
        order.end(REJECTED, status=NUMBER_TAKEN)
    return True


def apply(order: OrderRow, report: Report, line_id: int) -> None:
    if report.outcome > REST_CANCELLED:
        if order.is_unanswered and refuses_order(report, is_own_line=line_id == order.line_id):
            order.holds_number = report.outcome is not Outcome.NUMBER_TAKEN
            order.end(REJECTED, status=report.status)
        return
    if report.action in PRICING and report.milliseconds >= order.priced_at and report.milliseconds:
        order.priced_at = report.milliseconds
        order.accept(report.price)
        order.reprice(report.price)
    else:
        order.accept()

    filled = max(order.filled, report.total_filled)
    if fill := _new_fill(order, report, line_id) if report.fill_quantity else None:
        filled = max(filled, fill.quantity + sum(each.quantity for each in order.fills))
    if report.outcome is REST_CANCELLED:
        order.status = report.status
    state, leaves = (FILLED, 0) if filled >= order.quantity else _state_and_leaves(order, report, line_id)
    order.update(state, leaves, filled, fill, CAUSES.get(report.action, RESTATED))


def _state_and_leaves(order: OrderRow, report: Report, line_id: int) -> tuple[str, int]:
    state, leaves = order.state, order.leaves
    if state == EXPIRED and report.leaves and not order.expiry_confirmed:
        state, leaves = OPEN, order.quantity - order.filled  # it expires again if the market is shut
    is_cut_off = report.outcome is REST_CANCELLED
    if report.leaves and not is_cut_off:
        return (OPEN, min(leaves, report.leaves)) if state not in FINISHED and leaves else (state, leaves)
    if not is_cut_off and 0 < report.leaves_before <= report.fill_quantity:
        return FILLED, 0
    if report.action is Action.QUERY and not report.symbol and line_id != order.line_id:
        # It is gone, but a short report does not say how much was filled. Its own line's replay will.
        return state if state in FINISHED else IN_DOUBT, 0
    if state not in FINISHED or (state == EXPIRED and report.action is not Action.QUERY):
        return CANCELLED, 0
    return state, 0


def trade_no(order_no: str, leaves: int) -> str:
    """Number a fill, as TAIFEX does not. What each leaves of its order tells it from the others."""
    return f"{order_no}-{leaves}"


def _new_fill(order: OrderRow, report: Report, line_id: int) -> FillRow | None:
    """Return the report's fill, unless the order has it. Then note that this line has seen it too."""
    number = trade_no(report.order_no, report.leaves)
    terms = report.fill_quantity, report.fill_price, report.second_leg_price
    for fill in order.fills:
        if fill.trade_no == number:
            # A line that gives other terms has not seen this fill, and shows as a mismatch.
            if line_id not in fill.seen_on and terms == (fill.quantity, fill.price, fill.second_leg_price):
                fill.seen_on, fill.is_changed = (*fill.seen_on, line_id), True
            return None
    at = (
        datetime.fromtimestamp(report.milliseconds / 1000, UTC)
        if report.milliseconds > 0
        else datetime.now(UTC)
    )
    return FillRow(number, at, *terms, (line_id,))


def compare(order: OrderRow, pairs: Collection[tuple[int, int]], at: datetime) -> None:
    """Note whether any drop copy and its order line differ on this order's fills."""
    differs = any(
        (copy in fill.seen_on) != (own in fill.seen_on) for fill in order.fills for copy, own in pairs
    )
    order.unmatched_since = (order.unmatched_since or at) if differs else None
