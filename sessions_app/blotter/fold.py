"""What one report does to one order.

An order line, its drop copy and a clearing line may each bring the same reports, in any interleaving. So what
is left only falls, what is filled only rises, and a fill is counted the first time that any line brings it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from protocols.orders import Action, Outcome, Report
from sessions_app.models import OrderState
from sessions_app.models.orders import FILL

# Plain strings: looking up an enum member costs more than the rest of a report.
OPEN, FILLED, CANCELLED = OrderState.OPEN.value, OrderState.FILLED.value, OrderState.CANCELLED.value
EXPIRED, REJECTED, IN_DOUBT = OrderState.EXPIRED.value, OrderState.REJECTED.value, OrderState.IN_DOUBT.value
UNANSWERED = {OrderState.SENT.value, OrderState.IN_DOUBT.value}
FINISHED = {FILLED, CANCELLED, EXPIRED}
REST_CANCELLED = Outcome.REST_CANCELLED
REFUSALS = {Outcome.REFUSED, Outcome.UNKNOWN_ORDER, Outcome.ALREADY_FINISHED, Outcome.NUMBER_TAKEN}
NUMBER_TAKEN = 17
# On an order that the venue itself has listed as expired. Any other expiry is our inference.
LISTED_AS_EXPIRED = 1
PRICING = {Action.NEW, Action.REPRICE, Action.QUERY}


@dataclass(slots=True)
class Entry:
    """The part of an order's row that reports change."""

    id: int | None
    line_id: int
    account: int
    quantity: int
    state: str
    price: int
    priced_at: int
    filled: int
    leaves: int
    status: int
    holds_number: bool
    fills: bytes
    trail: bytes
    unmatched_since: datetime | None


def first_sight(report: Report, line_id: int) -> Entry | None:
    """An order that reached the venue some other way. A refusal tells too little to make one from."""
    quantity = max(report.quantity, report.leaves_before, report.total_filled + report.leaves)
    if report.outcome > REST_CANCELLED or not quantity:
        return None
    return Entry(
        None, line_id, report.account, quantity, OPEN, report.price, 0, 0, quantity, 0, True, b"", b"", None
    )


def refuses_order(report: Report, *, is_own_line: bool) -> bool:
    """Only on its own line does "no such order" prove that it never arrived; another could be ahead of it."""
    if report.outcome not in REFUSALS:
        return False
    return report.action is Action.NEW or (report.outcome is Outcome.UNKNOWN_ORDER and is_own_line)


def give_way_to(order: Entry, report: Report, line_id: int) -> bool:
    """Reject an unanswered order of ours if the report shows that another order has its number."""
    if not report.account or report.account == order.account:
        return False
    if line_id == order.line_id and (report.action is not Action.QUERY or report.price == order.price):
        return False
    order.state, order.leaves, order.status, order.holds_number = REJECTED, 0, NUMBER_TAKEN, False
    return True


def apply(order: Entry, report: Report, line_id: int) -> None:
    if report.outcome > REST_CANCELLED:
        if order.state in UNANSWERED and refuses_order(report, is_own_line=line_id == order.line_id):
            order.state, order.leaves, order.status = REJECTED, 0, report.status
            order.holds_number = report.outcome is not Outcome.NUMBER_TAKEN
        return
    if order.state == REJECTED:  # the venue has it after all
        order.leaves, order.status = order.quantity, 0
    elif order.state == EXPIRED and report.leaves and order.status != LISTED_AS_EXPIRED:
        order.state, order.leaves = (
            OPEN,
            order.quantity - order.filled,
        )  # it expires again if the market is shut
    if report.fill_quantity:
        _count_fill(order, report, line_id)
    if report.total_filled > order.filled:
        order.filled = report.total_filled
    if report.action in PRICING and report.milliseconds >= order.priced_at and report.milliseconds:
        order.price, order.priced_at = report.price, report.milliseconds

    is_cut_off = report.outcome is REST_CANCELLED
    if is_cut_off:
        order.status = report.status
    if report.leaves and not is_cut_off:
        if order.state not in FINISHED and order.leaves:
            order.state, order.leaves = OPEN, min(order.leaves, report.leaves)
    else:
        took_the_rest = not is_cut_off and 0 < report.leaves_before <= report.fill_quantity
        order.leaves = 0
        if took_the_rest:
            order.state = FILLED
        elif report.action is Action.QUERY and not report.symbol and line_id != order.line_id:
            # It is gone, but a short report does not say how much was filled. Its own line's replay will.
            order.state = order.state if order.state in FINISHED else IN_DOUBT
        elif order.state not in FINISHED or (order.state == EXPIRED and report.action is not Action.QUERY):
            order.state = CANCELLED
    if order.filled >= order.quantity:
        order.state, order.leaves = FILLED, 0


def _count_fill(order: Entry, report: Report, line_id: int) -> None:
    fill = (line_id, report.leaves, report.fill_quantity, report.fill_price, report.second_leg_price)
    total = report.fill_quantity
    if order.fills:
        seen = list(FILL.iter_unpack(order.fills))
        if fill in seen:
            return
        total = sum({leaves: quantity for _, leaves, quantity, _, _ in [fill, *reversed(seen)]}.values())
    order.fills += FILL.pack(*fill)
    order.filled = max(order.filled, total)


def compare(order: Entry, pairs: Collection[tuple[int, int]], at: datetime) -> None:
    """Note whether any drop copy and its order line differ on this order's fills."""
    by_line: dict[int, set[tuple[int, ...]]] = {}
    for line_id, *fill in FILL.iter_unpack(order.fills):
        by_line.setdefault(line_id, set()).add(tuple(fill))
    differs = any(by_line.get(copy) != by_line.get(original) for copy, original in pairs)
    order.unmatched_since = (order.unmatched_since or at) if differs else None
