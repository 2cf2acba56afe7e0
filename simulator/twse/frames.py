"""Socket-level messages: SLM-010 to SLM-040."""

from collections.abc import Iterator
from enum import IntEnum

HEADER, TRAILER = b"\xfe\xfe", b"\xef\xef"
MESSAGE, ACCEPTED, HEARTBEAT = b"00", b"10", b"11"
HEADER_BYTES = 6
MAX_BODY_BYTES = 4096


class SocketError(IntEnum):
    FRAMING = 21
    UNKNOWN_SOURCE = 22
    HEARTBEAT_TIMEOUT = 23
    SUSPENDED = 24
    INVALID_FRAME = 25
    TOO_MANY_HEARTBEATS = 26
    NOT_READY = 29


class BadFrame(Exception):
    def __init__(self, error: SocketError) -> None:
        self.error = error


def frame(control: bytes, body: bytes = b"") -> bytes:
    return b"".join((HEADER, control, len(body).to_bytes(2), body, TRAILER))


class Deframer:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The body of each whole frame. Only a heartbeat's is empty."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= HEADER_BYTES:
            length = int.from_bytes(buffer[4:HEADER_BYTES])
            if not buffer.startswith(HEADER) or length > MAX_BODY_BYTES:
                raise BadFrame(SocketError.FRAMING)
            if buffer[2:4] != (MESSAGE if length else HEARTBEAT):
                raise BadFrame(SocketError.INVALID_FRAME)
            end = HEADER_BYTES + length
            if len(buffer) < end + len(TRAILER):
                return
            if not buffer.startswith(TRAILER, end):
                raise BadFrame(SocketError.FRAMING)
            body = bytes(buffer[HEADER_BYTES:end])
            del buffer[: end + len(TRAILER)]
            yield body
