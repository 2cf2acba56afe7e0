"""The socket layer's frames (4.4), cut by their length: a body may hold the trailer's bytes."""

from collections.abc import Iterator

from protocols.framing import Buffer, FrameError
from protocols.text import Text

HEADER, TRAILER = b"\xfe\xfe", b"\xef\xef"
MESSAGE, ACCEPTED, HEARTBEAT = b"00", b"10", b"11"
HEAD_SIZE, EMPTY_SIZE = 6, 8
MAX_BODY = 4096


def wrap(body: bytes, control: bytes = MESSAGE) -> bytes:
    return HEADER + control + len(body).to_bytes(2) + body + TRAILER


def control_of(frame: bytes) -> bytes:
    return frame[2:4]


def body_of(frame: bytes) -> bytes:
    return frame[HEAD_SIZE : -len(TRAILER)]


class Deframer(Buffer):
    """Feed it bytes as they come; iterate for frames."""

    def __iter__(self) -> Iterator[bytes]:
        buffer, start = self._buffer, self._start
        while len(buffer) - start >= HEAD_SIZE:
            length = int.from_bytes(buffer[start + 4 : start + HEAD_SIZE])
            if not buffer.startswith(HEADER, start):
                raise self._lost(Text("A frame does not start with FEFE."))
            if length > MAX_BODY:
                raise self._lost(Text("%(type)s cannot be %(size)s bytes long.", type="SLM-020", size=length))
            if (end := start + length + EMPTY_SIZE) > len(buffer):
                return
            if not buffer.endswith(TRAILER, start, end):
                raise self._lost(Text("A frame does not end with EFEF where its length says."))
            self._start = end
            yield buffer[start:end]
            start = end

    def _lost(self, text: Text) -> FrameError:
        rest, self._start = self.pending, len(self._buffer)
        return FrameError(text, rest)
