"""Frames, found by their length and checked by their end. Each market's format is a stream of its own."""

from enum import IntEnum

from protocols.feeds import ESCAPE, TERMINATOR, Framing, Numbered, checksum

HEADER_BYTES, MIN_FRAME = 10, 13
TWSE, TPEX = 1, 2


class Format(IntEnum):
    MASTER = 1
    QUOTE = 6
    INDEX = 12
    HEARTBEAT = 16


# By a format's own BCD byte: where its HHMMSS begins.
_CLOCKS = {0x06: 16, 0x12: 16, 0x16: 10}


def stream_of(market: int, format: int) -> int:
    return market * 100 + format


def format_of(stream: int) -> int:
    return stream % 100


def is_cyclic(stream: int) -> bool:
    return format_of(stream) == Format.MASTER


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
    # Only TPEx's format 12 is an index.
    at = None if frame[4] == 0x12 and frame[3] != TPEX else _CLOCKS.get(frame[4])
    digits = frame[at : at + 3].hex() if at else ""
    # Zeros and nines are marks of the day's two ends.
    return int(digits) if digits.isdigit() and 0 < int(digits) < 240_000 else None


FRAMING = Framing(_find, _number, _clock)
