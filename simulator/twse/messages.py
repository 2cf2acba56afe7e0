"""The control header that starts every TMP message, and the faults that restart the link."""

import re
from datetime import datetime, timedelta, timezone
from enum import IntEnum
from typing import NamedTuple

TAIPEI = timezone(timedelta(hours=8))
ENCODING = "cp950"
HEADER_BYTES = 14

_TIME = re.compile(rb"([01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]")


class Fault(IntEnum):
    SUBSYSTEM = 81
    FUNCTION = 82
    TYPE = 83
    TIME = 84
    STATUS = 85
    TIMEOUT = 91
    LENGTH = 92
    FORMAT = 93
    OUT_OF_STEP = 95


class LinkFault(Exception):
    """Answered by L010 with this status."""

    def __init__(self, status: int) -> None:
        self.status = status


class Refusal(Exception):
    """Answered within the subsystem, by a reply with this status."""

    def __init__(self, status: int) -> None:
        self.status = status


class Message(NamedTuple):
    name: str
    kind: bytes  # FUNCTION-CODE and MESSAGE-TYPE
    status: int
    body: bytes

    def require(self, body_bytes: int | None = None) -> None:
        """Raise LinkFault unless the status is 00 and the body has that length."""
        if self.status:
            raise LinkFault(Fault.STATUS)
        if body_bytes not in (None, len(self.body)):
            raise LinkFault(Fault.LENGTH)


def read(data: bytes, names: dict[bytes, str]) -> Message:
    """Parse the control header. `names` holds the kinds of message that the broker may send."""
    kind = data[2:6]
    if kind not in names:
        raise LinkFault(Fault.TYPE if any(known[:2] == kind[:2] for known in names) else Fault.FUNCTION)
    if not _TIME.fullmatch(data, 6, 12):
        raise LinkFault(Fault.TIME)
    if not data[12:HEADER_BYTES].isdigit():
        raise LinkFault(Fault.STATUS)
    return Message(names[kind], kind, int(data[12:HEADER_BYTES]), data[HEADER_BYTES:])


def write(subsystem: bytes, kind: bytes, body: bytes = b"", status: int = 0) -> bytes:
    now = datetime.now(TAIPEI)
    return b"%b%b%02d%02d%02d%02d%b" % (subsystem, kind, now.hour, now.minute, now.second, status, body)


def timestamp() -> str:
    """The time in Taipei, as YYYYMMDDHHMMSSmmm."""
    return f"{datetime.now(TAIPEI):%Y%m%d%H%M%S%f}"[:-3]


def text_of(field: bytes) -> str:
    """Decode a field. A byte outside ASCII becomes a character that is not a letter or a digit."""
    return field.decode("ascii", "replace")
