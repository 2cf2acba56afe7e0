"""A line's kill-switch numbers, which must rise."""

from collections.abc import Sequence
from datetime import date
from typing import Protocol

# The venue never says which number it has reached, so each "too low" is answered with a longer stride.
STRIDES = (10, 100, 1000, 3000, 4000)
# A stride stops this far short of the end, to leave numbers for the release and for other switches.
SPARE_NUMBERS = 100


class UsedNumber(Protocol):
    @property
    def trading_session(self) -> date: ...

    @property
    def number(self) -> int: ...


def counter(last: UsedNumber | None, trading_session: date, max_number: int) -> int:
    """Return the number that a line's next command must exceed, given its last command.

    The count starts again in a new trading session only once it is high, since the spec does not promise
    that the venue's count does.
    """
    if last is None or (last.trading_session != trading_session and last.number > max_number // 2):
        return 0
    return last.number


def next_number(last_number: int, too_low: Sequence[int], max_number: int) -> int | None:
    """Return the next number, or None if all are used. `too_low` are those that the venue just called so."""
    if last_number >= max_number:
        return None
    leap = too_low[-1] + STRIDES[min(len(too_low), len(STRIDES)) - 1] if too_low and last_number else 0
    return max(last_number + 1, min(leap, max_number - SPARE_NUMBERS))
