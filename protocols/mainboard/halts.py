"""Halts (format 19) and the day's suspended and delisted symbols (format 15)."""

from datetime import time
from enum import StrEnum
from typing import NamedTuple

from protocols.mainboard import formats
from protocols.mainboard.catalogue import Content, streams_with

STREAMS = streams_with(Content.HALT, Content.SUSPENSION)
WHOLE_MARKET = "000000"
_NO_TIME = "999999"


class Cause(StrEnum):
    HALTED = "halted"
    SUSPENDED = "suspended"
    DELISTED = "delisted"


class Notice(NamedTuple):
    market: int
    symbol: str
    cause: Cause
    halted_at: time | None = None
    # It may be announced ahead of time.
    resumes_at: time | None = None


def notice_in(frame: bytes) -> Notice | None:
    """None for a cycle's count, and for a message that cannot be read."""
    fields = formats.fields_or_empty(frame)
    if cause := fields.get("cause"):
        return Notice(fields["market"], fields["symbol"], Cause.DELISTED if cause == "T" else Cause.SUSPENDED)
    if fields.get("halted_at", _NO_TIME) == fields.get("resumes_at", _NO_TIME) == _NO_TIME:
        return None
    times = _time(fields["halted_at"]), _time(fields["resumes_at"])
    return Notice(fields["market"], fields["symbol"], Cause.HALTED, *times)


def _time(digits: str) -> time | None:
    try:
        return time.fromisoformat(digits)
    except ValueError:
        return None
