"""How a venue numbers one stream's messages."""

from collections.abc import Callable
from dataclasses import dataclass

# A number on the wire has eight digits.
MODULUS = 100_000_000
# A low number is read as a wrap only if fewer than this many messages would be missing before it.
WRAP_WINDOW = 1_000_000
# A run's numbers count on through each wrap, and must fit the database's integers.
MAX_NUMBER = 20 * MODULUS


@dataclass(frozen=True)
class Numbering:
    """By default, from 1 each day."""

    # Whether 0 follows 99,999,999.
    wraps: bool = False
    # Whether each cycle begins with a message numbered 0.
    starts_at_zero: bool = False
    # Whether a part of the day is sent again and again under the same numbers.
    repeats: bool = False
    # Recognises the day's closing message, if that may reuse the number of the one before it.
    is_closing: Callable[[bytes], bool] | None = None


DAILY = Numbering()


def latest_number(seq: int, newest: int) -> int:
    """The last number up to `newest` that went out as `seq`. Before the first wrap, that is `seq` itself."""
    return newest - (newest - seq) % MODULUS if newest >= MODULUS else seq
