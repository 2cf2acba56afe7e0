"""What every request passes on its way into the queue."""

import json
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from console import statements
from console.access import Actor
from console.errors import Conflict, TooMany
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from console.runtime.signals import notify
from protocols.text import Text
from sessions_app.interfaces import OrderRules
from sessions_app.interfaces.tickets import Ticket
from sessions_app.lines import blocking
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import (
    ExtraClientId,
    KillSwitch,
    Line,
    LineState,
    LineStatus,
    Order,
    OrderNumberScope,
    Request,
)
from sessions_app.orders import queue

MAX_SPACED_QUEUE = 20
# Long enough to wait out a few spaced requests ahead of it.
BLOCK_PATIENCE = timedelta(seconds=60)

_LOCK = "SELECT FROM sessions_app_line WHERE id = %s FOR NO KEY UPDATE"
_EARLIER = """
    SELECT id, asked FROM sessions_app_request
    WHERE line_id = %(line)s AND client_id = %(client_id)s AND client_id <> ''
    UNION ALL SELECT request_id, asked FROM sessions_app_extraclientid
    WHERE line_id = %(line)s AND client_id = %(client_id)s
"""
_GATE = f"""
    SELECT
        {blocking.switch_on("%(line)s", "%(owner)s", branch="%(broker)s")},
        (SELECT state FROM sessions_app_linestatus WHERE line_id = %(line)s),
        (SELECT field_errors FROM sessions_app_linestatus WHERE line_id = %(line)s),
        (SELECT count(*) FROM sessions_app_request WHERE line_id = %(line)s AND state = 'queued'
         AND kind = ANY(%(kinds)s) AND adds_risk = %(adds_risk)s AND send_by > %(now)s),
        (SELECT id FROM sessions_app_ordernumberscope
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


def rules_of(line: Line) -> OrderRules:
    if rules := line.venue.order_rules:
        return rules
    raise Conflict(Text("%(name)s only receives reports; it is not an order line.", name=line.name))


@transaction.atomic
def submit(
    line: Line, ticket: Ticket, actor: Actor, purpose: str, draft: Callable[[Line], Request]
) -> Receipt:
    """Queue the request that `draft` makes, unless the ticket's client_id has been seen.

    `draft` may return a stored request that makes a new one needless. `purpose` starts with the audit action.
    """
    # One at a time for each line, so that neither a repeat nor a full queue can be raced.
    statements.execute(_LOCK, [line.pk])
    known = statements.execute(_EARLIER, {"line": line.pk, "client_id": ticket.client_id})
    asked = {
        "purpose": purpose,
        **ticket.model_dump(mode="json", exclude={"client_id"}, exclude_defaults=True),
    }
    if known:
        earlier = Request.objects.get(pk=known[0][0])
        if not _is_repeat(asked, json.loads(known[0][1]), earlier):
            raise Conflict(
                Text(
                    "client_id %(id)s was used on this line for a different request.",
                    id=ticket.client_id or "",
                )
            )
        return Receipt(earlier, is_new=False)
    rules_of(line)
    request = draft(line)
    if request.pk:
        if ticket.client_id:
            ExtraClientId.objects.create(line=line, client_id=ticket.client_id, asked=asked, request=request)
        return Receipt(request, is_new=False)
    request.actor, request.client_id, request.asked = actor.name, ticket.client_id or "", asked
    detail = {key: str(value) for key, value in asked.items() if key != "purpose"}
    detail["order_no"] = request.order_no
    action = purpose.partition(" ")[0]
    enqueue(request, audit=AuditEntry.of(actor.name, action, line.name, **detail))
    return Receipt(request, is_new=True)


def _is_repeat(asked: dict[str, Any], before: dict[str, Any], earlier: Request) -> bool:
    """Spelling out a value that the first call left to its default does not make a different request."""
    spelled_out = {key for key in asked.keys() - before.keys() if earlier.body.get(key) == asked[key]}
    return before == {key: value for key, value in asked.items() if key not in spelled_out}


def admit(
    line: Line,
    kind: str,
    *,
    adds_risk: bool,
    owner_id: int | None = None,
    broker: str | None = None,
    owner_broker: str = "",
) -> OrderNumberScope:
    """Refuse what the line cannot take now, and return the present scope of its own branch or `broker`'s.

    `owner_id` and `owner_broker` are the line and branch of the order being changed: a sibling is no way
    around their kill switch.
    """
    now, is_spaced = timezone.now(), kind in queue.SPACED
    branch = line.venue.branch(line, broker)
    session = {
        "market": branch.market,
        "member": branch.member,
        "trading_session": line.venue.trading_session(line, now),
    }
    # Orders and changes share one queue; each spaced kind has its own.
    kinds = [kind] if is_spaced else [each for each in Request.Kind.values if each not in queue.SPACED]
    terms = {"line": line.pk, "owner": owner_id, "kinds": kinds, "adds_risk": adds_risk, "now": now}
    blocked = {"broker": owner_broker or branch.broker}
    ((switch_id, line_state, field_errors, waiting, scope_id),) = statements.execute(
        _GATE, terms | session | blocked
    )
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
    if not line.enabled or line_state == LineState.NEEDS_ATTENTION:
        raise Conflict(Text("%(name)s is stopped, or needs attention.", name=line.name))
    if not line.is_in_hours:
        raise Conflict(Text("%(name)s is outside its hours.", name=line.name))
    if field_errors and kind != Request.Kind.CANCEL:
        counters = LockoutCounters(line, LineStatus.objects.get(line=line))
        if reason := counters.reason_to_refuse(adds_risk=adds_risk):
            raise Conflict(reason)
    if kind != Request.Kind.CANCEL and waiting >= (MAX_SPACED_QUEUE if is_spaced else line.max_queue):
        raise TooMany(
            Text("The queue of %(name)s is full: %(count)s are waiting.", name=line.name, count=waiting)
        )
    if scope_id is None:
        return OrderNumberScope.of_branch(line, branch, now)
    session |= {"family": line.venue.family, "broker": branch.broker, "firm": branch.firm}
    return OrderNumberScope(pk=scope_id, **session, ends_at=line.venue.session_end(line, now))


def enqueue(request: Request, patience: timedelta | None = None, *, audit: AuditEntry | None = None) -> None:
    """What adds risk grows stale quickly. The rest may wait for as long as its trading session lasts."""
    if request.adds_risk:
        patience = (
            BLOCK_PATIENCE if request.block_trade else timedelta(seconds=request.line.max_queue_seconds)
        )
    request.send_by = min(request.number_scope.ends_at, timezone.now() + (patience or timedelta(days=1)))
    statements.insert(request, *filter(None, [audit]))
    notify(queue.REQUESTS)
    refresh_browsers()
