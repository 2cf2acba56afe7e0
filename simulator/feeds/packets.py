"""The TCP frame of TPEx's IP feed. Its type codes, bodies and statuses are provisional."""

import asyncio
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

from simulator.twse.messages import TAIPEI

LENGTH_BYTES, HEADER_BYTES = 5, 24
SYSTEM_TYPE = b"88"
KINDS = {
    "L01": b"0001",
    "L02": b"0002",
    "L03": b"0003",
    "Q01": b"0201",
    "Q02": b"0202",
    "F11": b"0111",
    "F12": b"0112",
    "F13": b"0113",
    "F14": b"0114",
}
_NAMES = {kind: name for name, kind in KINDS.items()}


class Status(IntEnum):
    OK = 0
    BAD_LOGIN = 1
    NOT_LOGGED_IN = 2
    NO_SUCH_MESSAGES = 3
    NO_SUCH_FILE = 4
    MALFORMED = 5


class Packet(NamedTuple):
    kind: bytes  # Function ID and Message Type
    well_formed: bool
    data: bytes

    @property
    def name(self) -> str:
        return _NAMES.get(self.kind, "unknown")


async def read(reader: asyncio.StreamReader) -> Packet | None:
    """Read one packet. None when the length is unreadable, after which no packet's start can be found."""
    length = await reader.readexactly(LENGTH_BYTES)
    if not length.isdigit() or int(length) < HEADER_BYTES:
        return None
    packet = await reader.readexactly(int(length))
    time_and_status = packet[14:HEADER_BYTES]
    return Packet(packet[2:6], packet[:2] == SYSTEM_TYPE and time_and_status.isdigit(), packet[HEADER_BYTES:])


def write(kind: bytes, data: bytes = b"", status: Status = Status.OK) -> bytes:
    time = f"{datetime.now(TAIPEI):%H%M%S}".encode()
    return b"%05d%b%b%8b%b%04d%b" % (HEADER_BYTES + len(data), SYSTEM_TYPE, kind, b"", time, status, data)
