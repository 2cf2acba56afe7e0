"""Finds and decodes broadcasts. They have no length field, and their checksum can be CR, LF or ESC."""

import re
from collections.abc import Mapping
from typing import Any

from protocols.feeds import ESCAPE, MAX_FRAME, TERMINATOR, Framing, Numbered, checksum
from protocols.records import ENCODING, Layout, RecordError, definitions_in

SYSTEMS = ("01", "02", "04", "05")
DEFINITIONS = definitions_in(__package__)
DATA_LAYOUT = re.compile(r"D\w\w-feed")
STREAM = 0
MIN_FRAME = 18
# Numbers run from 1.
_START = re.compile(rb"\x1b(?!0{8})\d{14}")
# Bounds the work that a datagram full of line ends can cause.
_ENDS_TRIED = 8


def _find(data: bytes, at: int) -> tuple[int, int]:
    """Find the next frame: the longest stretch with a valid checksum and terminator before the following
    frame's start.
    """
    start = _START.search(data, at)
    while start:
        begin = start.start()
        start = _START.search(data, begin + 1)
        end = min(start.start() if start else len(data), begin + MAX_FRAME)
        for _ in range(_ENDS_TRIED):
            end = data.rfind(TERMINATOR, begin + MIN_FRAME - 2, end)
            if end < 0:
                break
            if not checksum(data[begin + 1 : end]):
                return begin, _before_damage(data, begin, end) + 2
    return len(data), len(data)


def _before_damage(data: bytes, begin: int, end: int) -> int:
    """Where the frame really ends.

    Together with a next frame whose start is damaged, it can have a valid checksum too.
    """
    inner = data.find(TERMINATOR, begin + MIN_FRAME - 2, end)
    if inner >= 0:
        start = data[inner + 2 : inner + 17]
        likeness = start.startswith(ESCAPE) + sum(byte in b"0123456789" for byte in start[1:])
        if likeness >= 14 and not checksum(data[begin + 1 : inner]):
            return inner
    return end


def _number(frame: bytes) -> Numbered:
    return STREAM, int(frame[1:9]), frame


FRAMING = Framing(_find, _number, clock=lambda frame: int(frame[9:15]))


def decode(frame: bytes, layouts: Mapping[str, Layout]) -> dict[str, Any]:
    """Decode one broadcast.

    DATA is always given as text. The first layout that fits all of it adds its fields.
    """
    seq, data = int(frame[1:9]), frame[15:-3]
    fields = {
        "Broadcast Number": seq,
        "Broadcast Time": frame[9:15].decode(),
        "DATA": data.decode(ENCODING, "backslashreplace"),
    }
    for code, layout in layouts.items():
        try:
            values, end = layout.read(data)
        except RecordError:
            continue
        if end == len(data):
            return {"type": "broadcast", "seq": seq, "fields": values | fields, "layout": code}
    return {"type": "broadcast", "seq": seq, "fields": fields}
