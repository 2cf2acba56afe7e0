"""A request's way out: queued, then either withdrawn or committed as sent."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import Case, Q, QuerySet, When
from django.db.models.functions import Now
from django.utils import timezone

from console.live.nudges import nudge_browsers
from protocols.link import Outgoing
from protocols.text import Text
from sessions_app.models import BlockTrade, KillLeg, Line, LineStatus, Order, OrderState, Request
from sessions_app.models.kill_switch import STANDING

REQUESTS, SUBSCRIPTIONS = "requests", "subscriptions"
# The exchange takes one R13 in ten seconds (2.6.1); the rest is for the network.
SPACING = timedelta(seconds=10.3)
MAX_TAKEN = 500

Kind, State = Request.Kind, Request.State
SPACED = (Kind.FILE, Kind.BLOCK)
_URGENCY = Case(When(kind=Kind.CANCEL, then=0), When(adds_risk=False, then=1), default=2)


class Opening(NamedTuple):
    """One of this worker's live lines, and how many messages its flow limit has room for."""

    line: Line
    fence: int
    room: int


def queued() -> QuerySet[Request]:
    return Request.objects.filter(state=State.QUEUED)


def take(openings: Mapping[int, Opening]) -> dict[int, list[Outgoing]]:
    """Commit what may leave now as sent, and return it, for each line that had anything queued."""
    waiting = LineStatus.objects.filter(pk__in=queued().filter(line__in=openings).values("line"))
    ours = [openings[pk] for pk, fence in waiting.values_list("pk", "fence") if fence == openings[pk].fence]
    if not ours:
        return {}
    with transaction.atomic():
        return {opening.line.pk: _take(opening) if opening.room else [] for opening in ours}


def _take(opening: Opening) -> list[Outgoing]:
    line, rules = opening.line, opening.line.venue.order_rules
    assert rules is not None
    due = (
        queued()
        .filter(line=line, send_by__gt=Now())
        .exclude(_is_blocked())
        .select_for_update(skip_locked=True)
    )
    found = list(due.exclude(kind__in=SPACED).order_by(_URGENCY, "id")[: min(opening.room, MAX_TAKEN)])
    if spaced := due.filter(kind__in=SPACED).order_by("kind", "id").first():  # block trades first
        is_too_soon = line.requests.filter(kind__in=SPACED, sent_at__gt=timezone.now() - SPACING).exists()
        found = found if is_too_soon else [spaced, *found][: opening.room]
    if found:
        Request.objects.filter(pk__in=[request.pk for request in found]).update(
            state=State.SENT, sent_at=timezone.now()
        )
        orders_of(found).filter(state=OrderState.QUEUED).update(state=OrderState.SENT)
    return [rules.stamp(request) for request in found]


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
    reason = Text("Withdrawn by a kill switch before it was sent.")
    withdraw(Request.objects.filter(_is_blocked()), reason, OrderState.CANCELLED)


def withdraw_late() -> None:
    reason = Text("It waited too long in the queue, and was never sent.")
    withdraw(Request.objects.filter(send_by__lte=Now()), reason)


def _is_blocked() -> Q:
    blocked_lines = KillLeg.lines.through.objects.filter(killleg__state__in=STANDING).values("line")
    return Q(adds_risk=True, line__in=blocked_lines)
