"""Frames, found by their length and checked by their end. Each market's format is a stream of its own."""

from enum import IntEnum

from protocols.feeds import ESCAPE, TERMINATOR, Framing, Numbered, checksum
from protocols.mainboard import catalogue
from protocols.mainboard.catalogue import Content
from protocols.merging.numbering import DAILY, Numbering

HEADER_BYTES, MIN_FRAME = 10, 13
TWSE, TPEX = catalogue.TWSE, catalogue.TPEX


class Format(IntEnum):
    MASTER = 1
    QUOTE = 6
    # TPEx's. At TWSE an index is format 10.
    INDEX = 12
    HEARTBEAT = 16


_QUOTES = (Content.QUOTE, Content.SNAPSHOT, Content.ODD_LOT_QUOTE)
_TOTALS = (
    *(Content.TRADE_TOTALS, Content.ORDER_TOTALS),
    *(Content.FIXED_PRICE_TRADE_TOTALS, Content.FIXED_PRICE_ORDER_TOTALS),
)
_TIME_FIRST = (*_TOTALS, Content.HEARTBEAT, Content.LENDING_BALANCE)
_TIME_AFTER_SYMBOL = (
    *(*_QUOTES, Content.INDEX, Content.AFTER_HOURS_ODD_LOT),
    *(Content.FIXED_PRICE_TRADE, Content.FIXED_PRICE_ORDERS),
)
# By a frame's market and format, as they are on the wire: where its HHMMSS begins.
_CLOCKS = {
    bytes.fromhex(f"{stream:04}"): at
    for contents, at in ((_TIME_FIRST, 10), (_TIME_AFTER_SYMBOL, 16))
    for stream in catalogue.streams_with(*contents)
}
_NUMBERINGS = {
    # Only TWSE's manual says that they wrap. TPEx's have the same eight digits.
    **dict.fromkeys(_QUOTES, Numbering(wraps=True)),
    **dict.fromkeys(_TOTALS, Numbering(is_closing=lambda frame: frame[10:13] == b"\x99\x99\x99")),
    Content.SUSPENSION: Numbering(starts_at_zero=True),
    Content.AFTER_HOURS_ODD_LOT: Numbering(repeats=True),
}


def stream_of(market: int, format: int) -> int:
    return market * 100 + format


def format_of(stream: int) -> int:
    return stream % 100


def is_cyclic(stream: int) -> bool:
    entry = catalogue.entry_of(stream)
    return bool(entry and entry.is_cyclic)


def numbering_of(stream: int) -> Numbering:
    entry = catalogue.entry_of(stream)
    return _NUMBERINGS.get(entry.content, DAILY) if entry else DAILY


def _find(data: bytes, at: int) -> tuple[int, int]:
    while (at := data.find(ESCAPE, at)) >= 0:
        header = data[at + 1 : at + HEADER_BYTES].hex()
        if header.isdigit() and (size := int(header[:4])) >= MIN_FRAME:
            end = at + size
            if data[end - 2 : end] == TERMINATOR and not checksum(data[at + 1 : end - 2]):
                return at, end
        at += 1
    return len(data), len(data)


def _number(frame: bytes) -> Numbered:
    digits = frame[3:HEADER_BYTES].hex()
    return int(digits[:4]), int(digits[6:]), frame


def _clock(frame: bytes) -> int | None:
    at = _CLOCKS.get(frame[3:5])
    digits = frame[at : at + 3].hex() if at else ""
    # Zeros and nines are no times. They mark the start and the end of the day.
    return int(digits) if digits.isdigit() and 0 < int(digits) < 240_000 else None


FRAMING = Framing(_find, _number, _clock)
