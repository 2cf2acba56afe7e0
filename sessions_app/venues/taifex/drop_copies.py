"""Drop copies and their order lines, and the fills that only one of a pair has."""

from datetime import timedelta
from typing import NamedTuple

from django.db.models import QuerySet
from django.db.models.functions import Now

from console.caching import cached
from sessions_app.models import Fill, Line, Order
from sessions_app.venues.taifex.settings import ORDER_LINE, TaifexSettings, taifex_lines

# A copy runs a little behind its order line, and that is no disagreement.
GRACE = timedelta(seconds=3)


class LoneFill(NamedTuple):
    order: Order
    fill: Fill
    seen_on: Line
    missing_from: Line


def pairs() -> dict[Line, Line]:
    """Return each drop copy's order line."""
    lines = {line: TaifexSettings.of(line) for line in taifex_lines()}
    originals = {
        (own.system_type, own.fcm_id, own.session_id): line
        for line, own in lines.items()
        if line.protocol == ORDER_LINE
    }
    wanted = {
        line: (own.system_type, own.fcm_id, own.copy_of)
        for line, own in lines.items()
        if own.copy_of is not None
    }
    return {copy: originals[session] for copy, session in wanted.items() if session in originals}


@cached
def by_id() -> dict[int, int]:
    return {copy.pk: original.pk for copy, original in pairs().items()}


def order_line_of(copy: Line) -> Line | None:
    return pairs().get(copy) if copy.settings.get("copy_of") is not None else None


def unmatched() -> QuerySet[Order]:
    return Order.objects.filter(unmatched_since__lt=Now() - GRACE, number_scope__ends_at__gt=Now())


def lone_fills(most_orders: int) -> list[LoneFill]:
    directions = [each for pair in pairs().items() for each in (pair, pair[::-1])]
    return [
        LoneFill(order, fill, line, other)
        for order in unmatched().prefetch_related("fill_set").order_by("id")[:most_orders]
        for fill in order.counted_fills
        for line, other in directions
        if line.pk in fill.seen_on and other.pk not in fill.seen_on
    ]
