"""Matches reports to the requests that they answer, and settles doubts by the answers to queries.

It serves any venue that echoes a request's reference, and that replays missed answers at logon.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import chain
from typing import Any

from console import statements
from console.bulk import as_array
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

# The side is given only for a new order that still holds its number.
_AWAITED = """
    SELECT number_scope_id, order_no, id, (
        SELECT side FROM sessions_app_order WHERE id = order_id AND kind = 'new' AND holds_number
    ) FROM sessions_app_request
    WHERE state IN ('sent', 'in_doubt') AND order_id + 0 IS NOT NULL
      AND (SELECT family FROM sessions_app_ordernumberscope WHERE id = number_scope_id) = %s
"""
_ACCEPT = "UPDATE sessions_app_request SET state = 'done', status = %s WHERE id = ANY(%s::int8[])"


def settle(
    family: str, line_id: int, heard: Iterable[Heard], on_answered: Callable[[Request], None] | None = None
) -> bool:
    """Call once the reports are folded in. Returns whether any answered a request.

    `on_answered` is given each such request, with its new state and status, before they are stored.
    It is not told of a new order's plain acceptance.
    """
    heard = list(heard)
    accepted, others = _sort_awaited(family, heard)
    for code, ids in accepted.items():
        statements.execute(_ACCEPT, [code, as_array(ids)])
    if not others:
        return bool(accepted)
    awaited: defaultdict[tuple[int, str], list[Request]] = defaultdict(list)
    for request in Request.objects.filter(pk__in=others, state__in=AWAITED):
        awaited[request.number_scope_id, request.order_no].append(request)
    settled, new_orders = [], _new_orders(chain(*awaited.values()))
    for key, report, _, _ in heard:
        for request in awaited.get(key[:2], ()):
            if request.state in AWAITED and (verdict := _verdict(request, report, line_id, new_orders)):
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
    return bool(settled or accepted)


def _sort_awaited(family: str, heard: list[Heard]) -> tuple[dict[int, list[int]], list[int]]:
    """Find the ids of the awaited requests that these reports bear on, without making models of them.

    Returns the new orders that are plainly accepted, by status, and then all the others.
    """
    waiting = defaultdict(list)
    for scope_id, order_no, *request in statements.execute(_AWAITED, [family]):
        waiting[scope_id, order_no].append(request)
    accepted, others = defaultdict[int, list[int]](list), list[int]()
    for key, report, _, _ in heard if waiting else ():
        match waiting.pop(key[:2], ()):
            case [(pk, side)] if side == report.side and report.outcome <= Outcome.REST_CANCELLED:
                accepted[report.status].append(pk)
            case requests:
                others += [pk for pk, _ in requests]
    return accepted, others


def refuses_order(report: Report, *, is_own_line: bool) -> bool:
    """Only on its own line does "no such order" prove that it never arrived; another could be ahead of it."""
    if report.outcome not in REFUSALS:
        return False
    return report.action is Action.NEW or (report.outcome is Outcome.UNKNOWN_ORDER and is_own_line)


def _verdict(request: Request, report: Report, line_id: int, new_orders: dict[Any, Order]) -> str | None:
    is_own_line = request.line_id == line_id
    if request.kind == Kind.NEW:
        if report.outcome <= Outcome.REST_CANCELLED:
            return _verdict_on_order(new_orders[request.order_id], report)
        return State.REJECTED if refuses_order(report, is_own_line=is_own_line) else None
    if request.kind != report.action or report.outcome is Outcome.REMARK:
        return None
    # A query's reply may carry the order's last reference rather than the query's.
    if report.reference == request.reference or (request.kind == Kind.QUERY and is_own_line):
        return State.REJECTED if report.outcome in REFUSALS else State.DONE
    return None


def _verdict_on_order(order: Order, report: Report) -> str | None:
    """Judge a report that shows some order standing under our new order's number."""
    if not order.holds_number and report.account not in (0, order.account):
        return State.REJECTED
    return State.DONE if order.is_quote or report.side == order.side else None


def _new_orders(requests: Iterable[Request]) -> dict[Any, Order]:
    """Return the orders that the new ones among these requests made, by id."""
    ids = [each.order_id for each in requests if each.kind == Kind.NEW]
    return Order.objects.only("holds_number", "account", "side", "is_quote").in_bulk(ids)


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
