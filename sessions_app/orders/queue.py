"""A request's way out: queued, then either withdrawn or committed as sent."""

import json
from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from typing import cast

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.bulk import as_array
from console.live.refresh import refresh_browsers
from protocols.link import Link, Outgoing, PipelinedLink
from protocols.link import Now as LinkTime
from protocols.text import Text
from sessions_app.interfaces import FAMILIES, Opening, Sender
from sessions_app.lines import blocking
from sessions_app.models import KillSwitch, Line, Order, OrderState, Request
from sessions_app.models.requests import reference_of
from sessions_app.orders import coverage, events, state

REQUESTS, SUBSCRIPTIONS = "requests", "subscriptions"
MAX_TAKEN = 500

Kind, State = Request.Kind, Request.State
# A venue takes these only now and then; see `OrderRules.spacing`.
SPACED = (Kind.FILE, Kind.BLOCK)

CHANGES = (Kind.CANCEL, Kind.REDUCE, Kind.REPRICE)

_ANY_QUEUED = "SELECT FROM sessions_app_request WHERE state = 'queued' LIMIT 1"
_QUEUED_NUMBERS = """
    SELECT id, number_scope_id, order_no FROM sessions_app_request WHERE state = 'queued' AND kind = 'new'
"""
_WAITING = """
    SELECT line_id, bool_or(kind IN ('file', 'block')) FROM sessions_app_request
    WHERE state = 'queued' AND line_id = ANY(%s::int8[]) GROUP BY line_id
"""
# The plan is kept, so the line is compared in a way that leaves client_id's as the only index to use.
_ORDERS_OF_SENT = """
    line_id IS NOT DISTINCT FROM %(line)s AND client_id <> ''
    AND client_id = ANY(ARRAY(SELECT client_id::text FROM sent WHERE kind = 'new'))
"""
# One statement, and so one commit, between an order and the wire. Cancels go first, and new risk last.
_TAKE = f"""
    WITH due AS (
        SELECT id FROM sessions_app_request AS request
        WHERE line_id = %(line)s AND state = 'queued' AND send_by > %(now)s
          AND (kind NOT IN ('file', 'block') OR id = %(spaced)s)
          AND EXISTS (SELECT FROM sessions_app_linestatus WHERE line_id = %(line)s AND fence = %(fence)s)
          AND {blocking.switch_on_request("request")} IS NULL
        ORDER BY kind <> 'cancel', adds_risk AND kind <> 'block', id LIMIT %(room)s FOR UPDATE SKIP LOCKED
    ), sent AS (
        UPDATE sessions_app_request SET state = 'sent', sent_at = %(now)s, carrier_id = %(line)s
        WHERE id = ANY(ARRAY(SELECT id FROM due)) RETURNING *
    ), {state.sent_sql(_ORDERS_OF_SENT)}
    SELECT id, message, body::text FROM sent ORDER BY kind <> 'cancel', adds_risk, id
"""


def queued() -> QuerySet[Request]:
    return Request.objects.filter(state=State.QUEUED)


def take(openings: Mapping[int, Opening]) -> dict[int, list[Outgoing]]:
    """Commit what may leave now as sent, and return it, for each line that had anything queued."""
    taken = {}
    for line_id, has_spaced in statements.execute(_WAITING, [as_array(openings)]):
        line, fence, room, is_loopback, _ = openings[line_id]
        rules = line.venue.order_rules
        assert rules is not None
        spaced = _next_spaced(line, rules.spacing, is_loopback) if has_spaced else None
        limits = {"fence": fence, "room": min(room, MAX_TAKEN), "spaced": spaced}
        rows = statements.execute(_TAKE, {"line": line_id, "now": timezone.now(), **limits})
        taken[line_id] = [rules.stamp(name, json.loads(body), reference_of(pk)) for pk, name, body in rows]
    if any(taken.values()):
        events.notifier.notify()
    return taken


def _next_spaced(line: Line, spacing: timedelta, is_loopback: bool) -> int | None:
    spaced = line.requests.filter(kind__in=SPACED)
    if spaced.filter(sent_at__gt=timezone.now() - spacing).exists():
        return None
    allowed = spaced if is_loopback else spaced.filter(loopback_only=False)
    # Block trades first.
    return (
        allowed.filter(state=State.QUEUED, send_by__gt=Now())
        .order_by("kind", "id")
        .values_list("pk", flat=True)
        .first()
    )


class PipelinedSender(Sender):
    """For links that take many requests at once. Each line sends only its own."""

    def take(self, openings: Mapping[int, Opening]) -> Mapping[int, Sequence[Outgoing]]:
        return take(openings)

    def send(self, link: Link, opening: Opening, messages: Sequence[Outgoing], now: LinkTime) -> None:
        cast(PipelinedLink, link).send(messages, now)


def orders_of(requests: Collection[Request]) -> QuerySet[Order]:
    """The orders that the new ones among these requests made."""
    match = Q(pk__in=[])
    for line_id in {request.line_id for request in requests}:
        ids = [each.client_id for each in requests if each.kind == Kind.NEW and each.line_id == line_id]
        match |= Q(line=line_id, client_id__in=ids)
    return Order.objects.filter(match).exclude(client_id="")


@transaction.atomic
def withdraw(requests: QuerySet[Request], reason: Text, outcome: OrderState = OrderState.REJECTED) -> int:
    """Make sure that those of them that are still queued are never sent. Returns how many those were."""
    found = list(requests.filter(state=State.QUEUED).select_for_update(of=["self"]))
    if found:
        Request.objects.filter(pk__in=[each.pk for each in found]).update(state=State.WITHDRAWN, note=reason)
        state.move(orders_of(found).filter(state=OrderState.QUEUED), outcome, reason, frees_number=True)
        for request in found:
            # A cancel or a kill switch must not wait for the blotter just to log this.
            if request.order_id and request.kind in CHANGES and state.lock_if_free(request.order_id):
                with state.change(request.order_id) as order:
                    order.refuse_change(0, reason)
        for family in FAMILIES.values():
            family.order_rules.on_withdrawn(found, reason)
        refresh_browsers()
    return len(found)


def withdraw_blocked() -> None:
    if not statements.execute(_ANY_QUEUED):
        return
    blocked = queued().annotate(switch_id=blocking.REQUESTS_SWITCH)
    for switch in KillSwitch.objects.filter(pk__in=set(blocked.values_list("switch_id", flat=True)) - {None}):
        reason = Text("Withdrawn before it was sent, by %(switch)s", switch=coverage.describe(switch))
        withdraw(blocked.filter(switch_id=switch.pk), reason, OrderState.CANCELLED)


def withdraw_taken(numbers: Mapping[int, Collection[str]]) -> None:
    """Withdraw what is queued under a number that the venue's reports show in use. `numbers` is by scope."""
    listed = statements.execute(_QUEUED_NUMBERS)
    if taken := [pk for pk, scope_id, order_no in listed if order_no in numbers.get(scope_id, ())]:
        reason = Text("Another order took its number while it was queued, so it was never sent.")
        withdraw(Request.objects.filter(pk__in=taken, order__holds_number=True), reason)


def withdraw_late() -> None:
    reason = Text("It waited too long in the queue, and was never sent.")
    withdraw(Request.objects.filter(send_by__lte=Now()), reason)
