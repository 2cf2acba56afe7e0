"""Matches reports to the requests that they answer."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from protocols.orders import Action, Outcome, Report
from protocols.taifex.status import IMPAIRMENTS
from protocols.text import Text
from sessions_app.models import OrderState, Request
from sessions_app.models.orders import UNANSWERED, WORKING
from sessions_app.models.requests import AWAITED
from sessions_app.orders import changing, doubts, queue, state
from sessions_app.orders.store import Key
from sessions_app.venues.taifex import fold
from sessions_app.venues.taifex.settings import FAMILY

Kind, State = Request.Kind, Request.State
# A report, after its order's key, and with its place in the journal and the time it came.
Heard = tuple[Key, Report, int, datetime]


def settle(line_id: int, heard: Iterable[Heard]) -> bool:
    """Call once the reports are folded in. Returns whether any answered a request."""
    awaited: defaultdict[tuple[int, str], list[Request]] = defaultdict(list)
    for request in Request.objects.filter(
        state__in=AWAITED, order__isnull=False, number_scope__family=FAMILY
    ):
        awaited[request.number_scope_id, request.order_no].append(request)
    settled = []
    for key, report, _, _ in heard if awaited else ():
        for request in awaited.get(key[:2], ()):
            if request.state in AWAITED and (verdict := _verdict(request, report, line_id)):
                request.state, request.status = verdict, report.status
                settled += [request, *_follow_up(request, report, awaited[key[:2]])]
    # Grouped, as bulk_update builds a clause for every row.
    groups = defaultdict(list)
    for request in settled:
        groups[request.state, request.status, request.note].append(request.pk)
    for (verdict, status, note), ids in groups.items():
        Request.objects.filter(pk__in=ids).update(state=verdict, status=status, note=note)
    return bool(settled)


def _verdict(request: Request, report: Report, line_id: int) -> str | None:
    is_own_line = request.line_id == line_id
    if request.kind == Kind.NEW:
        if report.outcome <= Outcome.REST_CANCELLED:
            return State.REJECTED if _has_given_way(request, report) else State.DONE
        return State.REJECTED if fold.refuses_order(report, is_own_line=is_own_line) else None
    if request.kind != report.action or report.outcome is Outcome.REMARK:
        return None
    # A query's reply may carry the order's last reference rather than the query's.
    if report.reference == request.reference or (request.kind == Kind.QUERY and is_own_line):
        return State.REJECTED if report.outcome in fold.REFUSALS else State.DONE
    return None


def _has_given_way(request: Request, report: Report) -> bool:
    is_anothers = report.account and report.account != request.body["investor_acno"]
    return bool(is_anothers and request.order and not request.order.holds_number)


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
        # A kill switch's sweep repeats its own cancels.
        if request.kind == Kind.CANCEL and report.status in IMPAIRMENTS and not request.kill_switch_id:
            doubts.resend_by_sibling(request)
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
