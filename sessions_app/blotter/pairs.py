"""Drop copies and their order lines, and the fills that only one of a pair has."""

from datetime import timedelta
from typing import NamedTuple

from django.db.models import QuerySet
from django.db.models.functions import Now

from sessions_app.models import Line, Order
from sessions_app.models.orders import Fill

# A copy runs a little behind its order line, and that is no disagreement.
GRACE = timedelta(seconds=3)


class LoneFill(NamedTuple):
    order: Order
    fill: Fill
    seen_on: Line
    missing_from: Line


def pairs() -> dict[Line, Line]:
    """Each drop copy's order line."""
    lines = list(Line.objects.all())
    originals = {
        (each.system_type, each.fcm_id, each.session_id): each for each in lines if each.venue.kill_rules
    }
    wanted = {
        each: (each.system_type, each.fcm_id, each.copy_of) for each in lines if each.copy_of is not None
    }
    return {copy: originals[session] for copy, session in wanted.items() if session in originals}


def by_id() -> dict[int, int]:
    return {copy.pk: original.pk for copy, original in pairs().items()}


def order_line_of(copy: Line) -> Line | None:
    return pairs().get(copy) if copy.copy_of is not None else None


def unmatched() -> QuerySet[Order]:
    return Order.objects.filter(unmatched_since__lt=Now() - GRACE, book__ends_at__gt=Now())


def lone_fills(most_orders: int) -> list[LoneFill]:
    directions = [each for pair in pairs().items() for each in (pair, pair[::-1])]
    return [
        LoneFill(order, fill, line, other)
        for order in unmatched().order_by("id")[:most_orders]
        for fill in order.sightings
        for line, other in directions
        if fill.line_id == line.pk and fill._replace(line_id=other.pk) not in order.sightings
    ]
