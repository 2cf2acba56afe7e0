"""Cancelling, reducing, repricing and querying an order."""

from typing import Literal

from django.db import connection
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.models import AuditEntry
from protocols.orders import Action
from protocols.text import Text
from sessions_app.interfaces import FAMILIES, OrderRules
from sessions_app.interfaces.tickets import ChangeTerms
from sessions_app.lines import board
from sessions_app.models import ExtraClientId, Line, Order, OrderState, Request
from sessions_app.models.requests import OWN_ACTOR
from sessions_app.orders import intake, queue, tickets
from sessions_app.orders.intake import Receipt

TWLINK = Actor(OWN_ACTOR, frozenset())
# How many cancels of one order twlink adds by itself, when each is lost.
MAX_OWN_TRIES = 6
ChangeName = Literal["cancel", "reduce", "reprice", "query"]
TERMS = {
    Action.CANCEL: set(),
    Action.QUERY: set(),
    Action.REDUCE: {"quantity"},
    Action.REPRICE: {"price", "type", "time_in_force"},
}
# Most changes match neither, and asking in SQL costs far less than the querysets that it then saves.
_HAS_CLIENT_ID = """
    SELECT FROM sessions_app_request AS own WHERE order_id = %(order)s AND %(client_id)s IN (
        SELECT own.client_id
        UNION ALL SELECT client_id FROM sessions_app_extraclientid WHERE request_id = own.id
    )
"""
_HAS_QUEUED = "SELECT FROM sessions_app_request WHERE order_id = %(order)s AND state = 'queued'"


class _Moved(Exception):
    """A pool has just given the order another line. A cancel by any other could overtake it."""


def get(order_id: int) -> Order:
    if order := Order.objects.select_related("line", "number_scope").filter(pk=order_id).first():
        return order
    raise NotFound(Text("There is no order %(id)s.", id=order_id))


def rules_for(order: Order) -> OrderRules:
    """Return the rules of the order's venue. Its own line may be one that only listens."""
    return FAMILIES[order.line.venue.family].order_rules


def change(order: Order, action: Action, ticket: ChangeTerms, actor: Actor) -> Receipt:
    ticket = tickets.read(rules_for(order).change_ticket, ticket)
    given = ticket.model_dump(exclude={"client_id", "line"}, exclude_defaults=True)
    # The terms that a venue adds are for repricing.
    checked = given.keys() & ChangeTerms.model_fields.keys() if action is Action.REPRICE else given.keys()
    if stray := checked - TERMS[action]:
        raise Invalid(Text("%(field)s has no place in this request.", field=min(stray)))
    if action is Action.REDUCE and not ticket.quantity:
        raise Invalid(Text("Give the quantity to take off."))

    def draft(line: Line) -> Request:
        if action is Action.CANCEL and (earlier := _cancel_here(order, line, actor)):
            return earlier
        _refresh(order)
        if order.line_id != owner_id:
            raise _Moved
        _check(order, action, line)
        adds_risk, broker = action is Action.REPRICE, order.number_scope.broker
        intake.admit(line, action, adds_risk=adds_risk, owner_id=order.line_id, owner_broker=broker)
        return request_for(order, action, line, ticket)

    owner_id, carrier = order.line_id, _carrier(order, action, ticket)
    try:
        return intake.submit(carrier, ticket, actor, f"order.{action} {order.pk}", draft)
    except _Moved:
        return change(order, action, ticket, actor)


def request_for(order: Order, action: Action, line: Line, ticket: ChangeTerms | None = None) -> Request:
    rules = intake.rules_of(line)
    message, body = rules.change(order, action, ticket or rules.change_ticket())
    if action is Action.CANCEL:
        rules.before_cancel(order)
    place = {"line": line, "number_scope": order.number_scope, "order": order, "order_no": order.order_no}
    return Request(
        **place,
        kind=action.value,
        actor=TWLINK.name,
        business=order.business,
        message=message,
        body=body,
        adds_risk=action is Action.REPRICE,
    )


def follow_up(order: Order, action: Action, line: Line) -> bool:
    """A cancel or query of twlink's own. False where no message can name the order."""
    try:
        intake.enqueue(request_for(order, action, line))
    except Conflict:
        return False
    return True


def live_carrier(order: Order, live: list[Line]) -> Line | None:
    """Choose the order's own line if that is live and sound, or else a live sibling."""
    able = [line for line in live if can_carry(line, order)]
    return min(
        able, key=lambda line: (line.status.is_impaired, line.pk != order.line_id, line.pk), default=None
    )


def can_carry(line: Line, order: Order) -> bool:
    return bool((rules := line.venue.order_rules) and rules.can_change(line, order))


def _carrier(order: Order, action: Action, ticket: ChangeTerms) -> Line:
    # A repeat must meet its first request, whichever line that went by.
    if ticket.client_id and _may_match(_HAS_CLIENT_ID, order, client_id=ticket.client_id):
        if earlier := order.requests.filter(client_id=ticket.client_id).first():
            return earlier.line
        extra = ExtraClientId.objects.filter(client_id=ticket.client_id, request__order__in=order.sides)
        if answered := extra.first():
            return answered.line
    if ticket.line:
        return board.line_named(ticket.line)
    if action is Action.CANCEL or not can_carry(order.line, order):
        return live_carrier(order, board.live_lines()) or order.line
    return order.line


def _cancel_here(order: Order, line: Line, actor: Actor) -> Request | None:
    """What settles a cancel with no new message: the order's own request, withdrawn, or a queued cancel."""
    if not _may_match(_HAS_QUEUED, order):
        return None
    requests = Request.objects.filter(order__in=order.sides)
    reason = Text("Withdrawn by %(name)s before it was sent.", name=actor.name)
    if queue.withdraw(requests.filter(kind=Request.Kind.NEW), reason, OrderState.CANCELLED):
        AuditEntry.record(actor.name, "order.withdraw", order.line.name, order_no=order.order_no)
        return requests.get(kind=Request.Kind.NEW)
    return requests.filter(kind=Request.Kind.CANCEL, state=Request.State.QUEUED, line=line).first()


def _may_match(query: str, order: Order, **terms: str) -> bool:
    """A quote always may, since its requests can be under either side."""
    if order.is_quote:
        return True
    with connection.cursor() as cursor:
        cursor.execute(query, {"order": order.pk, **terms})
        return bool(cursor.rowcount)


def _refresh(order: Order) -> None:
    """Read it again, but keep its line and scope unless it has moved."""
    line, scope = order.line, order.number_scope
    order.refresh_from_db()
    if (order.line_id, order.number_scope_id) == (line.pk, scope.pk):
        order.line, order.number_scope = line, scope


def _check(order: Order, action: Action, line: Line) -> None:
    rules_for(order).check_changeable(order)
    if not can_carry(line, order):
        raise Conflict(Text("%(name)s is not a line of this order's broker and session.", name=line.name))
    if order.number_scope.ends_at <= timezone.now():
        raise Conflict(Text("This order's trading session is over."))
    if action is Action.QUERY:
        is_allowed = order.holds_number and order.state != OrderState.QUEUED
    elif action is Action.CANCEL:
        sides = list(order.sides) if order.is_quote else [order]
        is_allowed = any(side.is_active or side.state == OrderState.EXPIRED for side in sides)
    else:
        is_allowed = order.state == OrderState.OPEN
    if not is_allowed:
        raise Conflict(Text("That cannot be done to an order that is %(state)s.", state=order.state))
