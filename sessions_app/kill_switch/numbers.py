"""A line's kill-switch numbers, which must rise."""

from collections.abc import Sequence
from datetime import date

from console.statements import Slot, Statement
from sessions_app.models import KillCommand, Line
from sessions_app.venues.base import KillRules

# The venue never says which number it has reached, so each "too low" is answered with a longer stride.
STRIDES = (10, 100, 1000, 3000, 4000)
SPARE_NUMBERS = 100

_LAST = Statement(lambda: KillCommand.objects.filter(line=Slot("line")).order_by("-id")[:1])


def last_command(line: Line) -> KillCommand | None:
    return _LAST.first(line=line.pk)


def next_number(
    last: KillCommand | None, trading_session: date, too_low: Sequence[int], rules: KillRules
) -> int | None:
    """`too_low` are those that the venue has just called so. None once the line has used them all."""
    if last is None:
        return 1
    # Starting over is kept for when it is needed, as the spec does not promise that the venue does.
    if last.trading_session != trading_session and last.number > rules.max_number // 2:
        return 1
    if last.number >= rules.max_number:
        return None
    leap = too_low[-1] + STRIDES[min(len(too_low), len(STRIDES)) - 1] if too_low else 0
    # A leap stops short of the end, to leave numbers for the release and for other switches.
    return max(last.number + 1, min(leap, rules.max_number - SPARE_NUMBERS))
