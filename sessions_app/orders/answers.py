"""Matches reports to the requests that they answer, and settles doubts by the answers to queries.

It serves any venue that echoes a request's reference, and that replays missed answers at logon.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import chain

from protocols.orders import Action, Outcome, Report
from protocols.text import Text
from sessions_app.models import Order, OrderState, Request
from sessions_app.models.orders import UNANSWERED, WORKING
from sessions_app.models.requests import AWAITED
from sessions_app.orders import changing, queue, state
from sessions_app.orders.store import Key

Kind, State = Request.Kind, Request.State
# A report, after its order's key, and with its place in the journal and the time it came.
Heard = tuple[Key, Report, int, datetime]
REFUSALS = {Outcome.REFUSED, Outcome.UNKNOWN_ORDER, Outcome.ALREADY_FINISHED, Outcome.NUMBER_TAKEN}


def settle(
    family: str, line_id: int, heard: Iterable[Heard], on_answered: Callable[[Request], None] | None = None
) -> bool:
    """Call once the reports are folded in. Returns whether any answered a request.

    `on_answered` is given each such request, with its new state and status, before they are stored.
    """
    awaited: defaultdict[tuple[int, str], list[Request]] = defaultdict(list)
    requests = Request.objects.filter(state__in=AWAITED, order__isnull=False, number_scope__family=family)
    for request in requests:
        awaited[request.number_scope_id, request.order_no].append(request)
    settled, displaced = [], _displaced(chain(*awaited.values()))
    for key, report, _, _ in heard if awaited else ():
        for request in awaited.get(key[:2], ()):
            if request.state in AWAITED and (verdict := _verdict(request, report, line_id, displaced)):
                request.state, request.status = verdict, report.status
                settled += [request, *_follow_up(request, report, awaited[key[:2]])]
                if on_answered:
                    on_answered(request)
    # Grouped, as bulk_update builds a clause for every row.
    groups = defaultdict(list)
    for request in settled:
        groups[request.state, request.status, request.note].append(request.pk)
    for (verdict, status, note), ids in groups.items():
        Request.objects.filter(pk__in=ids).update(state=verdict, status=status, note=note)
    return bool(settled)


def refuses_order(report: Report, *, is_own_line: bool) -> bool:
    """Only on its own line does "no such order" prove that it never arrived; another could be ahead of it."""
    if report.outcome not in REFUSALS:
        return False
    return report.action is Action.NEW or (report.outcome is Outcome.UNKNOWN_ORDER and is_own_line)


def _verdict(request: Request, report: Report, line_id: int, displaced: dict[int | None, int]) -> str | None:
    is_own_line = request.line_id == line_id
    if request.kind == Kind.NEW:
        if report.outcome <= Outcome.REST_CANCELLED:
            is_anothers = request.order_id in displaced and report.account not in (
                0,
                displaced[request.order_id],
            )
            return State.REJECTED if is_anothers else State.DONE
        return State.REJECTED if refuses_order(report, is_own_line=is_own_line) else None
    if request.kind != report.action or report.outcome is Outcome.REMARK:
        return None
    # A query's reply may carry the order's last reference rather than the query's.
    if report.reference == request.reference or (request.kind == Kind.QUERY and is_own_line):
        return State.REJECTED if report.outcome in REFUSALS else State.DONE
    return None


def _displaced(requests: Iterable[Request]) -> dict[int | None, int]:
    """Return the account of each new order among these whose number another order has taken, by id."""
    new = [each.order_id for each in requests if each.kind == Kind.NEW]
    return (
        dict(Order.objects.filter(pk__in=new, holds_number=False).values_list("pk", "account")) if new else {}
    )


def _follow_up(request: Request, report: Report, others: Iterable[Request]) -> list[Request]:
    """Returns the other requests that this answer settles."""
    if request.kind == Kind.NEW:
        if request.state == State.REJECTED:  # one refusal stands for both sides of a quote
            holds_number = report.outcome is not Outcome.NUMBER_TAKEN
            unanswered = queue.orders_of([request]).filter(state__in=UNANSWERED)
            state.move(unanswered, OrderState.REJECTED, status=report.status, frees_number=not holds_number)
        return []
    if request.kind != Kind.QUERY:
        if request.state == State.REJECTED and request.order_id:
            with state.change(request.order_id) as order:
                order.refuse_change(report.status)
        if report.outcome in (Outcome.ACCEPTED, Outcome.ALREADY_FINISHED):
            _ask_if_working(request, Action.QUERY)
        return []
    # Their answers would have come, live or replayed, ahead of this one.
    lost = [
        other
        for other in others
        if other.state == State.IN_DOUBT
        and other.kind != Kind.NEW
        and other.line_id == request.line_id
        and other.pk < request.pk
    ]
    for other in lost:
        other.state, other.note = State.UNANSWERED, Text("It never reached the exchange.")
        if other.kind == Kind.CANCEL:
            _ask_if_working(other, Action.CANCEL)
    return lost


def _ask_if_working(earlier: Request, action: Action) -> None:
    order = earlier.order
    if order and order.sides.filter(state__in=WORKING).exists():
        changing.follow_up(order, action, earlier.line)
