"""What both feeds have in common."""

from datetime import datetime
from functools import reduce
from operator import xor
from typing import NamedTuple, Protocol

LAST_NUMBER = 99_999_999
TERMINATOR = b"\r\n"


class Message(NamedTuple):
    format: int | None  # the main board numbers each format apart
    number: int
    frame: bytes


class Source(Protocol):
    """One day's messages."""

    last: dict[int | None, int]  # the latest number of each format

    def next(self, now: datetime) -> Message: ...

    def stray(self, number: int, now: datetime) -> bytes:
        """A valid frame that takes no part in the day's numbering."""

    def due(self, now: datetime) -> int:
        """How many of the next messages the clock calls for, whatever the rate."""


def enclose(content: bytes) -> bytes:
    return b"\x1b%b%c%b" % (content, reduce(xor, content), TERMINATOR)


def with_bad_checksum(frame: bytes) -> bytes:
    return b"%b%c%b" % (frame[:-3], frame[-3] ^ 0xFF, TERMINATOR)
