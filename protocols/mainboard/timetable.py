"""When a channel with no heartbeat is sure to carry messages (O-126 appendix 1, and TPEx's appendix 1)."""

from collections.abc import Iterable
from datetime import time
from typing import NamedTuple

from protocols.mainboard.catalogue import Channel, entry_of


class Period(NamedTuple):
    start: time
    end: time
    # The longest quiet that the manuals allow, with a margin. 0 where messages never stop.
    quiet_seconds: int


# The masters repeat each minute from about 07:40, until 08:40 at TPEx and 08:50 at TWSE.
_BEFORE_OPEN = Period(time(7, 45), time(8, 40), 90)
_TRADING = Period(time(9), time(13, 30), 0)
# Odd lots are matched in auctions. Only their master, every five minutes, has a stated pace.
_ODD_LOT_TRADING = _TRADING._replace(quiet_seconds=330)


def channels_of(streams: Iterable[int]) -> set[Channel]:
    """The channels that a circuit must be on, to have carried these streams."""
    return {entry.channel for stream in streams if (entry := entry_of(stream)) and entry.channel}


def period_at(channels: set[Channel], now: time) -> Period | None:
    """None while the channels may be quiet for any length of time."""
    trading = _ODD_LOT_TRADING if channels == {Channel.ODD_LOTS} else _TRADING
    return next((period for period in (_BEFORE_OPEN, trading) if period.start <= now < period.end), None)
