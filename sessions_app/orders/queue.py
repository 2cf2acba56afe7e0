"""A request's way out: queued, then either withdrawn or committed as sent."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import cast

from django.db import OperationalError, transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.live.refresh import refresh_browsers
from protocols.link import Link, Outgoing, PipelinedLink
from protocols.link import Now as LinkTime
from protocols.text import Text
from sessions_app.interfaces import FAMILIES, Opening, OrderRules, Sender
from sessions_app.lines import blocking
from sessions_app.models import KillSwitch, Order, OrderState, Request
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
# The plan is kept, so the line is compared in a way that leaves client_id's as the only index to use.
_ORDERS_OF_SENT = """
    id = ANY(ARRAY(SELECT side.id FROM sent, LATERAL (
        SELECT id FROM sessions_app_order WHERE client_id = sent.client_id::text AND client_id <> ''
          AND line_id IS NOT DISTINCT FROM sent.line_id OFFSET 0
    ) AS side WHERE kind = 'new'))
"""
# One statement, and so one commit, between any line's orders and the wire. Cancels go first, and new risk
# last. A line with a spaced request queued is passed over until `spaced` says which one may go, or is 0.
_TAKE = f"""
    WITH opening AS MATERIALIZED (
        SELECT given.*, has_spaced AND spaced IS NULL AS is_passed_over
        FROM json_to_recordset(%(openings)s::json) AS given(line int8, fence int8, room int, spaced int8),
        LATERAL (
            SELECT bool_or(kind IN ('file', 'block')) AS has_spaced FROM sessions_app_request
            WHERE state = 'queued' AND line_id = given.line
        ) AS waiting WHERE has_spaced IS NOT NULL
    ), due AS (
        SELECT found.id FROM opening, LATERAL (
            SELECT id FROM sessions_app_request AS request
            WHERE line_id = opening.line AND state = 'queued' AND send_by > %(now)s AND NOT is_passed_over
              AND (kind NOT IN ('file', 'block') OR id = opening.spaced)
              AND (SELECT fence FROM sessions_app_linestatus WHERE line_id = opening.line) = opening.fence
              AND {blocking.switch_on_request("request")} IS NULL
            ORDER BY kind <> 'cancel', adds_risk AND kind <> 'block', id
            LIMIT opening.room FOR UPDATE SKIP LOCKED
        ) AS found
    ), sent AS (
        UPDATE sessions_app_request SET state = 'sent', sent_at = %(now)s, carrier_id = line_id
        WHERE id = ANY(ARRAY(SELECT id FROM due)) RETURNING *
    ), {state.sent_sql(_ORDERS_OF_SENT)}
    SELECT line, is_passed_over, (
        SELECT json_agg(json_build_array(id, message, body) ORDER BY kind <> 'cancel', adds_risk, id)
        FROM sent WHERE line_id = opening.line
    ) FROM opening
"""


def queued() -> QuerySet[Request]:
    return Request.objects.filter(state=State.QUEUED)


def take(openings: Mapping[int, Opening]) -> dict[int, list[Outgoing]]:
    """Commit what may leave now as sent, and return it, for each line that had anything queued."""
    taken, passed_over = _take(openings, dict.fromkeys(openings))
    if passed_over:
        # What is already committed as sent must still leave, even if this part fails.
        with suppress(OperationalError) if taken else nullcontext():
            taken |= _take(openings, {pk: _next_spaced(openings[pk]) or 0 for pk in passed_over})[0]
    if any(taken.values()):
        events.notifier.notify()
    return taken


def _take(
    openings: Mapping[int, Opening], spaced: Mapping[int, int | None]
) -> tuple[dict[int, list[Outgoing]], list[int]]:
    given = [
        {"line": pk, "fence": openings[pk].fence, "room": min(openings[pk].room, MAX_TAKEN), "spaced": chosen}
        for pk, chosen in spaced.items()
    ]
    taken, passed_over = {}, []
    for pk, is_passed_over, sent in statements.execute(
        _TAKE, {"openings": json.dumps(given), "now": timezone.now()}
    ):
        if is_passed_over:
            passed_over.append(pk)
        else:
            stamp = _rules_of(openings[pk]).stamp
            taken[pk] = [stamp(name, body, reference_of(request_id)) for request_id, name, body in sent or ()]
    return taken, passed_over


def _rules_of(opening: Opening) -> OrderRules:
    rules = opening.line.venue.order_rules
    assert rules is not None
    return rules


def _next_spaced(opening: Opening) -> int | None:
    spaced = opening.line.requests.filter(kind__in=SPACED)
    if spaced.filter(sent_at__gt=timezone.now() - _rules_of(opening).spacing).exists():
        return None
    allowed = spaced if opening.is_loopback else spaced.filter(loopback_only=False)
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
