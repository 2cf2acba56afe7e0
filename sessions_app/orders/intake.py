"""What every request passes on its way into the queue."""

from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

from django.db import transaction
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, TooMany
from console.live.nudges import nudge_browsers
from console.models import AuditEntry
from console.runtime.signals import notify
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import Book, Line, Order, Request
from sessions_app.orders import queue
from sessions_app.orders.tickets import Ticket

if TYPE_CHECKING:
    from sessions_app.venues.base import OrderRules

MAX_SPACED_QUEUE = 20
# Long enough to wait out a few R13s ahead of it.
BLOCK_PATIENCE = timedelta(seconds=60)


class Receipt(NamedTuple):
    request: Request
    # False where an earlier request answers for this one.
    is_new: bool

    @property
    def order(self) -> Order:
        assert self.request.order is not None
        return self.request.order


def rules_of(line: Line) -> "OrderRules":
    if rules := line.venue.order_rules:
        return rules
    raise Conflict(Text("%(name)s only receives reports; it is not an order line.", name=line.name))


@transaction.atomic
def submit(
    line: Line, ticket: Ticket, actor: Actor, purpose: str, draft: Callable[[Line], Request]
) -> Receipt:
    """`draft` makes the request, unless its client_id is known. `purpose` starts with its audit action."""
    # One at a time for each line, so that neither a repeat nor a full queue can be raced.
    line = (
        Line.objects.select_related("status", "schedule")
        .select_for_update(of=["self"], no_key=True)
        .get(pk=line.pk)
    )
    asked = {
        "purpose": purpose,
        **ticket.model_dump(mode="json", exclude={"client_id"}, exclude_defaults=True),
    }
    if ticket.client_id and (earlier := line.requests.filter(client_id=ticket.client_id).first()):
        if earlier.asked != asked:
            raise Conflict(
                Text("client_id %(id)s was used on this line for a different request.", id=earlier.client_id)
            )
        return Receipt(earlier, is_new=False)
    rules_of(line)
    request = draft(line)
    if request.pk:
        return Receipt(request, is_new=False)
    request.actor, request.client_id, request.asked = actor.name, ticket.client_id or "", asked
    enqueue(request)
    details = {key: str(value) for key, value in asked.items() if key != "purpose"}
    AuditEntry.record(
        actor.name, purpose.partition(" ")[0], line.name, **details | {"order_no": request.order_no}
    )
    return Receipt(request, is_new=True)


def admit(line: Line, kind: str, *, adds_risk: bool) -> Book:
    """Refuse what the line cannot take now. Returns its present book."""
    if adds_risk and (switch := switches.blocking(line)):
        text = Text(
            "A kill switch on %(scope)s blocks this order. %(name)s engaged it: %(reason)s",
            scope=switch.scope_text,
            name=switch.engaged_by,
            reason=switch.reason,
        )
        raise Conflict(text)
    if missing := line.venue.missing(line):
        raise Conflict(missing)
    if not line.enabled or line.status.is_halted:
        raise Conflict(Text("%(name)s is stopped, or needs attention.", name=line.name))
    if not line.is_in_hours:
        raise Conflict(Text("%(name)s is outside its hours.", name=line.name))
    waiting = queue.queued().filter(line=line, send_by__gt=timezone.now())
    if kind in queue.SPACED:
        waiting, most = waiting.filter(kind=kind, adds_risk=adds_risk), MAX_SPACED_QUEUE
    else:
        waiting, most = waiting.filter(adds_risk=adds_risk).exclude(kind__in=queue.SPACED), line.max_queue
    if kind != Request.Kind.CANCEL and waiting.count() >= most:
        raise TooMany(
            Text("The queue of %(name)s is full: %(count)s are waiting.", name=line.name, count=most)
        )
    return Book.of(line, line.fcm_id or 0, timezone.now())


def enqueue(request: Request) -> None:
    """What adds risk grows stale quickly. The rest may wait for as long as its trading session lasts."""
    patience = BLOCK_PATIENCE if request.block_trade else timedelta(seconds=request.line.max_queue_seconds)
    request.send_by = request.book.ends_at
    if request.adds_risk:
        request.send_by = min(request.send_by, timezone.now() + patience)
    request.save()
    notify(queue.REQUESTS)
    nudge_browsers()
