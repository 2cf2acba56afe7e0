"""A request's way out: queued, then either withdrawn or committed as sent."""

import json
from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.live.nudges import nudge_browsers
from protocols.link import Outgoing
from protocols.text import Text
from sessions_app.models import BlockTrade, KillLeg, Line, Order, OrderState, Request
from sessions_app.models.kill_switch import STANDING
from sessions_app.models.orders import reference_of

REQUESTS, SUBSCRIPTIONS = "requests", "subscriptions"
# The exchange takes one R13 in ten seconds (2.6.1); the rest is for the network.
SPACING = timedelta(seconds=10.3)
MAX_TAKEN = 500

Kind, State = Request.Kind, Request.State
SPACED = (Kind.FILE, Kind.BLOCK)

_ANY_QUEUED = "SELECT FROM sessions_app_request WHERE state = 'queued' LIMIT 1"
_WAITING = """
    SELECT line_id, bool_or(kind IN ('file', 'block')) FROM sessions_app_request
    WHERE state = 'queued' AND line_id = ANY(%s) GROUP BY line_id
"""
# One statement, and so one commit, between an order and the wire. Cancels go first, and new risk last.
# Its plan is kept, so the orders' line is compared in a way that leaves client_id's as the only index to use.
_TAKE = """
    WITH due AS (
        SELECT id FROM sessions_app_request AS request
        WHERE line_id = %(line)s AND state = 'queued' AND send_by > %(now)s
          AND (kind NOT IN ('file', 'block') OR id = %(spaced)s)
          AND EXISTS (SELECT FROM sessions_app_linestatus WHERE line_id = %(line)s AND fence = %(fence)s)
          AND NOT (adds_risk AND EXISTS (
              SELECT FROM sessions_app_killleg AS leg
              JOIN sessions_app_killleg_lines AS covered ON covered.killleg_id = leg.id
              WHERE leg.state <> 'released' AND covered.line_id IN (
                  %(line)s, (SELECT line_id FROM sessions_app_order WHERE id = request.order_id))))
        ORDER BY kind <> 'cancel', adds_risk AND kind <> 'block', id LIMIT %(room)s FOR UPDATE SKIP LOCKED
    ), sent AS (
        UPDATE sessions_app_request SET state = 'sent', sent_at = %(now)s
        WHERE id = ANY(ARRAY(SELECT id FROM due)) RETURNING *
    ), orders AS (
        UPDATE sessions_app_order SET state = 'sent'
        WHERE line_id IS NOT DISTINCT FROM %(line)s AND state = 'queued' AND client_id <> ''
          AND client_id = ANY(ARRAY(SELECT client_id::text FROM sent WHERE kind = 'new'))
    )
    SELECT id, message, body::text FROM sent ORDER BY kind <> 'cancel', adds_risk, id
"""


class Opening(NamedTuple):
    """One of this worker's live lines, and how many messages its flow limit has room for."""

    line: Line
    fence: int
    room: int
    is_loopback: bool = False


def queued() -> QuerySet[Request]:
    return Request.objects.filter(state=State.QUEUED)


def take(openings: Mapping[int, Opening]) -> dict[int, list[Outgoing]]:
    """Commit what may leave now as sent, and return it, for each line that had anything queued."""
    taken = {}
    for line_id, has_spaced in statements.execute(_WAITING, [list(openings)]):
        line, fence, room, is_loopback = openings[line_id]
        rules, spaced = line.venue.order_rules, _next_spaced(line, is_loopback) if has_spaced else None
        assert rules is not None
        limits = {"fence": fence, "room": min(room, MAX_TAKEN), "spaced": spaced}
        rows = statements.execute(_TAKE, {"line": line_id, "now": timezone.now(), **limits})
        taken[line_id] = [rules.stamp(name, json.loads(body), reference_of(pk)) for pk, name, body in rows]
    return taken


def _next_spaced(line: Line, is_loopback: bool) -> int | None:
    spaced = line.requests.filter(kind__in=SPACED)
    if spaced.filter(sent_at__gt=timezone.now() - SPACING).exists():
        return None
    allowed = spaced if is_loopback else spaced.filter(loopback_only=False)
    # Block trades first.
    return (
        allowed.filter(state=State.QUEUED, send_by__gt=Now())
        .order_by("kind", "id")
        .values_list("pk", flat=True)
        .first()
    )


def orders_of(requests: Collection[Request]) -> QuerySet[Order]:
    """The orders that the new ones among these requests made."""
    match = Q(pk__in=[])
    for line_id in {request.line_id for request in requests}:
        ids = [each.client_id for each in requests if each.kind == Kind.NEW and each.line_id == line_id]
        match |= Q(line=line_id, client_id__in=ids)
    return Order.objects.filter(match).exclude(client_id="")


@transaction.atomic
def withdraw(requests: QuerySet[Request], reason: Text, outcome: OrderState = OrderState.REJECTED) -> int:
    """Those of them that are still queued will never be sent."""
    found = list(requests.filter(state=State.QUEUED).select_for_update(of=["self"]))
    if found:
        Request.objects.filter(pk__in=[each.pk for each in found]).update(state=State.WITHDRAWN, note=reason)
        orders_of(found).update(state=outcome, leaves=0, holds_number=False, withdrawal=reason)
        unsent = [each.block_trade_id for each in found if each.adds_risk and each.block_trade_id]
        trades = BlockTrade.objects.filter(pk__in=unsent, state=BlockTrade.State.REQUESTED)
        trades.update(state=BlockTrade.State.FAILED, problem=reason)
        nudge_browsers()
    return len(found)


def withdraw_blocked() -> None:
    if not statements.execute(_ANY_QUEUED):
        return
    blocked = KillLeg.lines.through.objects.filter(killleg__state__in=STANDING).values("line")
    reason = Text("Withdrawn by a kill switch before it was sent.")
    withdraw(
        Request.objects.filter(Q(line__in=blocked) | Q(order__line__in=blocked), adds_risk=True),
        reason,
        OrderState.CANCELLED,
    )


def withdraw_late() -> None:
    reason = Text("It waited too long in the queue, and was never sent.")
    withdraw(Request.objects.filter(send_by__lte=Now()), reason)
