"""The recovery service's TCP messages, and the file that it sends."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import time

from protocols.feeds import ESCAPE, MAX_FRAME, TERMINATOR, enclose
from protocols.records import Field, Layout, RecordError, Values
from protocols.text import Text, TextError
from protocols.tpex.broadcast import FRAMING

FUNCTIONS = {"L": b"00", "F": b"01", "Q": b"02"}
MESSAGES = ("L01", "L02", "L03", "Q01", "Q02", "F11", "F12", "F13", "F14")
SYSTEM_TYPE, SUCCESS = b"88", "0000"
LENGTH_BYTES, HEADER_BYTES, FILE_HEADER_BYTES = 5, 24, 36
_FILE_HEADER = re.compile(rb"(\d\d)(\d{8})(\d{8})(\d{8})(\d{8})\r\n")
_CHUNK_BYTES = 1 << 16


class RecoveryError(TextError):
    pass


class LoginRefused(RecoveryError):
    """The login was refused. Only a person may try again, since it might lock the account."""


def length_of(prefix: bytes) -> int:
    if not prefix.isdigit() or int(prefix) < HEADER_BYTES:
        raise RecoveryError(
            Text("The server sent %(found)s where a length should be.", found=repr(prefix)[1:])
        )
    return int(prefix)


@dataclass(frozen=True)
class Dialect:
    """The messages as one site's layouts have them, by name."""

    layouts: Mapping[str, Layout]

    def write(self, name: str, now: time, **values: object) -> bytes:
        layout = self.layouts[name]
        constants = {
            field.name: field.pattern.pattern
            for field in layout.fields
            if isinstance(field, Field) and field.pattern and field.pattern.pattern.isalnum()
        }
        try:
            body = layout.write({**constants, **values})
        except RecordError as error:
            # The original error would quote the password.
            is_secret = error.text.values.get("field") == "Password"
            problem = Text("The password does not fit its field.") if is_secret else error.text
            raise RecoveryError(Text("%(name)s: %(problem)s", name=name, problem=problem)) from None
        header = SYSTEM_TYPE + FUNCTIONS[name[0]] + body[:2] + b" " * 8 + f"{now:%H%M%S}{SUCCESS}".encode()
        return b"%05d" % (len(header) + len(body) - 2) + header + body[2:]

    def read(self, name: str, packet: bytes) -> tuple[Values, bytes]:
        """Read the named message from a packet without its length prefix.

        Return its fields and the bytes after them.
        """
        if not packet.startswith(SYSTEM_TYPE):
            raise RecoveryError(Text("The server's reply does not have the system type 88."))
        if (status := packet[20:24].decode("ascii", "backslashreplace")) != SUCCESS:
            kind = LoginRefused if name == "L02" else RecoveryError
            raise kind(Text("%(name)s came with the status %(status)s.", name=name, status=status))
        if packet[2:4] != FUNCTIONS[name[0]]:
            raise RecoveryError(Text("The server sent another message where %(name)s was due.", name=name))
        body = packet[4:6] + packet[HEADER_BYTES:]
        try:
            values, end = self.layouts[name].read(body)
        except RecordError as error:
            raise RecoveryError(Text("%(name)s: %(problem)s", name=name, problem=error.text)) from None
        return values, body[end:]


def file_header(content: bytes) -> Values | None:
    if not (found := _FILE_HEADER.match(content)):
        return None
    system, clock, first, last, count = (group.decode() for group in found.groups())
    numbers = {"Snumber": int(first), "Enumber": int(last), "RecordNo": int(count)}
    return {"SystemID": system, "DateTime": clock, **numbers}


def file_messages(content: bytes, system: str) -> Iterator[tuple[int, bytes]]:
    """Yield a recovery file's numbers and frames.

    The count is checked at the end, so use none until all are read.
    """
    if not (header := file_header(content)):
        raise RecoveryError(Text("The file does not begin with the 36-byte header."))
    if header["SystemID"] != system:
        raise RecoveryError(Text("The file is for the system %(system)s.", system=header["SystemID"]))
    count = previous = 0
    for count, frame in enumerate(_records(content[FILE_HEADER_BYTES:].rstrip(b"\x1a")), 1):
        if frame is None:
            raise RecoveryError(Text("Record %(number)s of the file is corrupt.", number=count))
        seq = FRAMING.number(frame)[1]
        if not max(previous + 1, header["Snumber"]) <= seq <= header["Enumber"]:
            raise RecoveryError(Text("The file holds the number %(seq)s out of its place.", seq=seq))
        previous = seq
        yield seq, frame
    if count != header["RecordNo"]:
        raise RecoveryError(
            Text(
                "The file's header counts %(said)s records, but it holds %(found)s.",
                said=header["RecordNo"],
                found=count,
            )
        )


def _records(body: bytes) -> Iterator[bytes | None]:
    """Yield each record as a frame, or None if it is corrupt.

    The spec does not say whether a record keeps its ESC and checksum, so both forms are read.
    """
    if body.startswith(ESCAPE):
        chunks = (body[at : at + _CHUNK_BYTES] for at in range(0, len(body), _CHUNK_BYTES))
        for _offset, found in FRAMING.scan(chunks):
            yield found if isinstance(found, bytes) else None
        return
    at = 0
    while (end := body.find(TERMINATOR, at, at + MAX_FRAME)) >= 0:
        frame, at = enclose(body[at:end]), end + len(TERMINATOR)
        yield frame if FRAMING.find(frame, 0) == (0, len(frame)) else None
    if at < len(body):
        yield None
