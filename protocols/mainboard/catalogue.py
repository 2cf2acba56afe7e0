"""What each format number means at each exchange, and which channels carry it.

The sources are TWSE's O-126 and O-127 (B.12.13), and TPEx's main-board feed manual (V.12.16).
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

TWSE, TPEX = 1, 2


class Channel(IntEnum):
    """The manuals' "1st IP" to "5th IP". Each has two multicast groups with the same messages."""

    STOCKS = 1
    WARRANTS = 2
    SNAPSHOTS = 3
    # The only one with a heartbeat.
    OTHER = 4
    ODD_LOTS = 5


class Content(Enum):
    MASTER = auto()
    TRADE_TOTALS = auto()
    ORDER_TOTALS = auto()
    ANNOUNCEMENT = auto()
    QUOTE = auto()
    FIXED_PRICE_TRADE_TOTALS = auto()
    FIXED_PRICE_ORDER_TOTALS = auto()
    FIXED_PRICE_TRADE = auto()
    FIXED_PRICE_ORDERS = auto()
    INDEX = auto()
    PRICE_SUMMARY = auto()
    AFTER_HOURS_ODD_LOT = auto()
    WARRANT_NAME = auto()
    SUSPENSION = auto()
    HEARTBEAT = auto()
    HALT = auto()
    SNAPSHOT = auto()
    INDEX_DEFINITION = auto()
    ODD_LOT_MASTER = auto()
    ODD_LOT_QUOTE = auto()
    LENDING_BALANCE = auto()


class Entry(NamedTuple):
    content: Content
    # Those that twlink can read.
    versions: tuple[int, ...]
    # None if several carry it.
    channel: Channel | None = Channel.OTHER
    # Whether it is sent again and again, with its numbers starting over each time.
    is_cyclic: bool = False


_SHARED = {
    1: Entry(Content.MASTER, (9,), None, is_cyclic=True),
    2: Entry(Content.TRADE_TOTALS, (3,)),
    4: Entry(Content.ORDER_TOTALS, (3,)),
    5: Entry(Content.ANNOUNCEMENT, (1,), is_cyclic=True),
    6: Entry(Content.QUOTE, (4,), Channel.STOCKS),
    7: Entry(Content.FIXED_PRICE_TRADE_TOTALS, (1,)),
    8: Entry(Content.FIXED_PRICE_ORDER_TOTALS, (1,)),
    9: Entry(Content.FIXED_PRICE_TRADE, (3,), is_cyclic=True),
    13: Entry(Content.AFTER_HOURS_ODD_LOT, (3,)),
    14: Entry(Content.WARRANT_NAME, (2,), is_cyclic=True),
    15: Entry(Content.SUSPENSION, (1,), is_cyclic=True),
    16: Entry(Content.HEARTBEAT, (1,)),
    17: Entry(Content.QUOTE, (4,), Channel.WARRANTS),
    18: Entry(Content.PRICE_SUMMARY, (3,), None, is_cyclic=True),
    19: Entry(Content.HALT, (1,), is_cyclic=True),
    20: Entry(Content.SNAPSHOT, (1,), Channel.SNAPSHOTS),
    22: Entry(Content.ODD_LOT_MASTER, (1,), Channel.ODD_LOTS, is_cyclic=True),
    23: Entry(Content.ODD_LOT_QUOTE, (1,), Channel.ODD_LOTS),
    24: Entry(Content.SNAPSHOT, (1,), Channel.SNAPSHOTS),
    25: Entry(Content.LENDING_BALANCE, (1,)),
}
_OWN = {
    TWSE: {
        10: Entry(Content.INDEX, (1, 2)),
        12: Entry(Content.PRICE_SUMMARY, (3,), None, is_cyclic=True),
        21: Entry(Content.INDEX_DEFINITION, (1, 2), is_cyclic=True),
    },
    TPEX: {
        10: Entry(Content.FIXED_PRICE_ORDERS, (3,), is_cyclic=True),
        11: Entry(Content.PRICE_SUMMARY, (3,), None, is_cyclic=True),
        12: Entry(Content.INDEX, (2,)),
        # TPEx's manual numbers it by the day, and repeats it each minute. As a cycle, it reads either way.
        21: Entry(Content.INDEX_DEFINITION, (1,), is_cyclic=True),
    },
}
# By stream, which is the market times 100 plus the format.
FORMATS = {
    100 * market + format: entry for market, own in _OWN.items() for format, entry in (_SHARED | own).items()
}


def entry_of(stream: int) -> Entry | None:
    """An unknown market has the formats that both exchanges share."""
    return FORMATS.get(stream) or _SHARED.get(stream % 100)


def streams_with(*contents: Content) -> list[int]:
    return [stream for stream, entry in FORMATS.items() if entry.content in contents]
