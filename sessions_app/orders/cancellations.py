"""Mass cancel. Starting one fixes its orders and withdraws the queued ones. The line workers' sweep cancels
the rest, so it goes on through a restart.
"""

from collections import Counter
from datetime import timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import BooleanField, Count, Q, QuerySet
from django.db.models.expressions import RawSQL
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from console.runtime.signals import notify
from protocols.text import Text
from sessions_app.models import Line, MassCancel, MassCancelOrder, Order, OrderState, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import coverage, listing, ownership, queue
from sessions_app.orders.listing import Filters

MAX_REASON = 500
# Longer than an order takes from its token's check to its commit.
GATHER_FOR = timedelta(seconds=2)
# The signal that wakes the sweep.
SWEEP = "sweep"

_ADD = "INSERT INTO sessions_app_masscancelorder (mass_cancel_id, order_id) SELECT %s, unnest(%s::int8[])"
_IS_OWN = RawSQL(coverage.own_sql("sessions_app_order"), [], BooleanField())
_IS_OPEN = Q(state__in=WORKING, leaves__gt=0, number_scope__ends_at__gt=Now())


class Progress(NamedTuple):
    """How a mass cancel's orders stand now."""

    open_orders: int
    cancelled: int
    filled: int
    # Expired, rejected, or gone from the book with its fills not yet known.
    ended_otherwise: int


def get(mass_cancel_id: int) -> MassCancel:
    if found := MassCancel.objects.filter(pk=mass_cancel_id).first():
        return found
    raise NotFound(Text("There is no mass cancel %(id)s.", id=mass_cancel_id))


def matching(filters: Filters, actor: Actor) -> list[int]:
    """Return the ids of the orders that `start` would cancel now, on the lines that the actor may use."""
    if filters.line:
        actor.require_line(filters.line)
    rows = list(_cancellable(filters, actor).values_list("pk", "is_quote", "number_scope", "order_no"))
    ids = {row[0] for row in rows}
    # One cancel takes both sides of a quote, even if the search found only one.
    if quotes := {row[2:] for row in rows if row[1]}:
        sides = _cancellable(filters.model_copy(update={"side": None, "state": None}), actor)
        found = sides.filter(is_quote=True).values_list("pk", "number_scope", "order_no")
        ids |= {row[0] for row in found if row[1:] in quotes}
    return sorted(ids)


def start(
    filters: Filters,
    reason: str,
    actor: Actor,
    *,
    newest: int | None = None,
    at_most: int | None = None,
    gathers: bool = False,
) -> MassCancel:
    """Cancel every unfinished order that matches now. The caller checks the actor's permission.

    `newest` leaves out orders with a higher id. With more than `at_most` orders, it cancels none.
    `gathers` also takes the orders that are on their way in, for an actor who may use every line.
    """
    reason = reason.strip()
    if not 0 < len(reason) <= MAX_REASON:
        raise Invalid(Text("Give a reason, of up to %(most)s characters.", most=MAX_REASON))
    ids = [pk for pk in matching(filters, actor) if newest is None or pk <= newest]
    if at_most is not None and len(ids) > at_most:
        text = Text(
            "Nothing was cancelled, as more than %(most)s orders match: %(count)s.",
            most=at_most,
            count=len(ids),
        )
        raise Conflict(text)
    chosen = filters.model_dump(mode="json", exclude_none=True)
    mass_cancel = MassCancel(filters=chosen, reason=reason, started_by=actor.name, total=len(ids))
    if gathers:
        actor.require_every_line()
        mass_cancel.gathers_until = mass_cancel.started_at + GATHER_FOR
    elif not ids:
        mass_cancel.state, mass_cancel.finished_at = MassCancel.State.DONE, mass_cancel.started_at
    with transaction.atomic():
        mass_cancel.save()
        statements.execute(_ADD, [mass_cancel.pk, ids])
        _withdraw_queued(mass_cancel, set(ids))
        _record_start(mass_cancel)
        notify(SWEEP)
        refresh_browsers()
    return mass_cancel


@transaction.atomic
def gather(mass_cancel: MassCancel) -> None:
    """Add the orders that have come since it started. The sweep calls this while `gathers_until` is set."""
    stored = MassCancel.objects.select_for_update().get(pk=mass_cancel.pk)
    if not (until := stored.gathers_until):
        return
    if timezone.now() > until:
        stored.gathers_until = None
    found = listing.unfinished(Filters(**stored.filters)).filter(_IS_OWN, created_at__lt=until)
    ids = set(found.values_list("pk", flat=True)) - set(stored.members.values_list("order", flat=True))
    statements.execute(_ADD, [stored.pk, list(ids)])
    _withdraw_queued(stored, ids)
    stored.total += len(ids)
    stored.save(update_fields=["total", "gathers_until"])


def open_orders(mass_cancel: MassCancel) -> QuerySet[Order]:
    """Return those of its orders that the exchange may still have."""
    return _orders(mass_cancel).filter(_IS_OPEN)


def progress(mass_cancel: MassCancel) -> Progress:
    by_state = (
        _orders(mass_cancel).values_list("state").annotate(Count("id"), open=Count("id", filter=_IS_OPEN))
    )
    rows = list(by_state)
    counts = Counter({state: count for state, count, _ in rows})
    known = sum(row[2] for row in rows), counts[OrderState.CANCELLED], counts[OrderState.FILLED]
    return Progress(*known, mass_cancel.total - sum(known))


def _orders(mass_cancel: MassCancel) -> QuerySet[Order]:
    return Order.objects.filter(
        pk__in=MassCancelOrder.objects.filter(mass_cancel=mass_cancel).values("order")
    )


def _cancellable(filters: Filters, actor: Actor) -> QuerySet[Order]:
    found = listing.unfinished(filters).filter(_IS_OWN)
    if actor.is_token:  # a person sees every order, and so may cancel any
        found = found.filter(ownership.matching(actor))
    if actor.lines is None:
        return found
    # What a line only hears of would be cancelled through some other line.
    lines = [line for line in Line.objects.filter(name__in=actor.lines) if line.venue.order_rules]
    return found.filter(line__in=lines)


def _withdraw_queued(mass_cancel: MassCancel, order_ids: set[int]) -> None:
    """Withdraw its orders that have not left, and any reprice of the others."""
    waiting = queue.queued().filter(adds_risk=True).values_list("pk", "order")
    if own := [pk for pk, order_id in waiting if order_id in order_ids]:
        cause = coverage.describe_mass_cancel(mass_cancel)
        reason = Text("Withdrawn before it was sent, by %(switch)s", switch=cause)
        queue.withdraw(Request.objects.filter(pk__in=own), reason, OrderState.CANCELLED)


def _record_start(mass_cancel: MassCancel) -> None:
    name, reason, count = mass_cancel.started_by, mass_cancel.reason, mass_cancel.total
    detail = {"reason": reason, "orders": count, **mass_cancel.filters}
    AuditEntry.record(name, "order.mass_cancel", f"#{mass_cancel.pk}", **detail)
    if count:
        text = Text(
            "%(name)s started a mass cancel (orders: %(count)s): %(reason)s",
            name=name,
            count=count,
            reason=reason,
        )
        mass_cancel.event(Level.WARNING, text).save()


def count_by_sender() -> dict[str, int]:
    """Count the unfinished orders of each `Actor.name`."""
    found = listing.unfinished(Filters()).filter(_IS_OWN)
    return dict(found.values_list("sender").annotate(Count("id")))


def cancel_for_sender(name: str, reason: str, actor: Actor) -> tuple[int, str]:
    """Cancel the orders of a sender that has just lost its access. Return how many, and the page to watch."""
    mass_cancel = start(Filters(sender=name), reason, actor, gathers=True)
    return mass_cancel.total, mass_cancel.get_absolute_url()
