"""What every request passes on its way into the queue."""

from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

from django.db import transaction
from django.utils import timezone

from console import statements
from console.access import Actor
from console.errors import Conflict, TooMany
from console.live.nudges import nudge_browsers
from console.models import AuditEntry
from console.runtime.signals import notify
from protocols.text import Text
from sessions_app.models import Book, KillSwitch, Line, LineState, Order, Request
from sessions_app.orders import queue
from sessions_app.orders.tickets import Ticket

if TYPE_CHECKING:
    from sessions_app.venues.base import OrderRules

MAX_SPACED_QUEUE = 20
# Long enough to wait out a few R13s ahead of it.
BLOCK_PATIENCE = timedelta(seconds=60)

_LOCK = "SELECT FROM sessions_app_line WHERE id = %s FOR NO KEY UPDATE"
_EARLIER = "SELECT id FROM sessions_app_request WHERE line_id = %s AND client_id = %s AND client_id <> ''"
_GATE = """
    SELECT
        (SELECT min(leg.switch_id) FROM sessions_app_killleg AS leg
         JOIN sessions_app_killleg_lines AS covered ON covered.killleg_id = leg.id
         WHERE covered.line_id IN (%(line)s, %(owner)s) AND leg.state <> 'released'),
        (SELECT state FROM sessions_app_linestatus WHERE line_id = %(line)s),
        (SELECT count(*) FROM sessions_app_request WHERE line_id = %(line)s AND state = 'queued'
         AND kind = ANY(%(kinds)s) AND adds_risk = %(adds_risk)s AND send_by > %(now)s),
        (SELECT id FROM sessions_app_book
         WHERE market = %(market)s AND member = %(member)s AND trading_session = %(trading_session)s)
"""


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
    statements.execute(_LOCK, [line.pk])
    known = statements.execute(_EARLIER, [line.pk, ticket.client_id])
    asked = {
        "purpose": purpose,
        **ticket.model_dump(mode="json", exclude={"client_id"}, exclude_defaults=True),
    }
    if known:
        earlier = Request.objects.get(pk=known[0][0])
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
    detail = {key: str(value) for key, value in asked.items() if key != "purpose"}
    detail["order_no"] = request.order_no
    action = purpose.partition(" ")[0]
    enqueue(request, audit=AuditEntry.of(actor.name, action, line.name, **detail))
    return Receipt(request, is_new=True)


def admit(line: Line, kind: str, *, adds_risk: bool, owner_id: int | None = None) -> Book:
    """Refuse what the line cannot take now, and return its present book.

    `owner_id` is the line of the order being changed: a sibling is no way around its kill switch.
    """
    now, is_spaced = timezone.now(), kind in queue.SPACED
    session = {
        "market": line.venue.market(line),
        "member": line.venue.member(line),
        "trading_session": line.venue.trading_session(line, now),
    }
    # Orders and changes share one queue; each kind of R13 has its own.
    kinds = [kind] if is_spaced else [each for each in Request.Kind.values if each not in queue.SPACED]
    terms = {"line": line.pk, "owner": owner_id, "kinds": kinds, "adds_risk": adds_risk, "now": now}
    ((switch_id, state, waiting, book_id),) = statements.execute(_GATE, terms | session)
    if adds_risk and switch_id:
        switch = KillSwitch.objects.get(pk=switch_id)
        text = Text(
            "A kill switch on %(scope)s blocks this order. %(name)s engaged it: %(reason)s",
            scope=switch.scope_text,
            name=switch.engaged_by,
            reason=switch.reason,
        )
        raise Conflict(text)
    if missing := line.venue.missing(line):
        raise Conflict(missing)
    if not line.enabled or state == LineState.NEEDS_ATTENTION:
        raise Conflict(Text("%(name)s is stopped, or needs attention.", name=line.name))
    if not line.is_in_hours:
        raise Conflict(Text("%(name)s is outside its hours.", name=line.name))
    if kind != Request.Kind.CANCEL and waiting >= (MAX_SPACED_QUEUE if is_spaced else line.max_queue):
        raise TooMany(
            Text("The queue of %(name)s is full: %(count)s are waiting.", name=line.name, count=waiting)
        )
    if book_id is None:
        return Book.of(line, line.venue.member(line) or 0, now)
    return Book(pk=book_id, **session, ends_at=line.venue.session_end(line, now))


def enqueue(request: Request, patience: timedelta | None = None, *, audit: AuditEntry | None = None) -> None:
    """What adds risk grows stale quickly. The rest may wait for as long as its trading session lasts."""
    if request.adds_risk:
        patience = (
            BLOCK_PATIENCE if request.block_trade else timedelta(seconds=request.line.max_queue_seconds)
        )
    request.send_by = min(request.book.ends_at, timezone.now() + (patience or timedelta(days=1)))
    statements.insert(request, *filter(None, [audit]))
    notify(queue.REQUESTS)
    nudge_browsers()
