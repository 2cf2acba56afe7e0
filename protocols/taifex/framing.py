"""Cuts a byte stream into frames by msg_length, and checks each one."""

import struct
from collections.abc import Iterator
from zlib import adler32

from protocols.framing import Buffer, FrameError
from protocols.taifex.layouts import BODIES, HEADER, TYPE_NAMES
from protocols.text import Text

TYPE_OFFSET = HEADER.offset("MessageType")
# msg_length leaves out its own two bytes and the checksum.
UNCOUNTED_BYTES = 3
EMPTY_FRAME_SIZE = HEADER.size + 1
MAX_FRAME_SIZE = 0xFFFF + UNCOUNTED_BYTES

_length_seq_and_type = struct.Struct(">HI6xB").unpack_from


def _size_range(name: str) -> tuple[int, int]:
    body = BODIES.get(name)
    if body is None:
        return EMPTY_FRAME_SIZE, MAX_FRAME_SIZE
    size = EMPTY_FRAME_SIZE + body.size
    return size, MAX_FRAME_SIZE if body.open_ended else size


_SIZE_RANGES = tuple(_size_range(name) for name in TYPE_NAMES)


def checksum(raw: bytes) -> int:
    # Adler-32's low half is the byte sum, modulo 65521: exact up to 256 bytes, and far faster than sum().
    return (adler32(raw, 0) if len(raw) <= 256 else sum(raw)) & 0xFF


class Deframer(Buffer):
    """Feed it bytes as they come; iterate for `(type name, MsgSeqNum, frame)`."""

    def __iter__(self) -> Iterator[tuple[str, int, bytes]]:
        buffer, start, available = self._buffer, self._start, len(self._buffer)
        while available - start > TYPE_OFFSET:
            length, seq, number = _length_seq_and_type(buffer, start)
            size = length + UNCOUNTED_BYTES
            smallest, largest = _SIZE_RANGES[number]
            # Judged from the header alone, so that a corrupt length is not waited for.
            if not smallest <= size <= largest:
                self._start = available
                text = Text("%(type)s cannot be %(size)s bytes long.", type=TYPE_NAMES[number], size=size)
                raise FrameError(text, buffer[start:])
            if start + size > available:
                return
            frame = buffer[start : start + size]
            self._start = start = start + size
            if checksum(frame[:-1]) != frame[-1]:
                text = Text("%(type)s has a wrong checksum.", type=TYPE_NAMES[number])
                raise FrameError(text, frame, resumable=smallest == largest)
            yield TYPE_NAMES[number], seq, frame


def split(data: bytes) -> Iterator[tuple[str, int, bytes]]:
    """The frames of a complete run of bytes, such as L41's data."""
    deframer = Deframer()
    deframer.feed(data)
    yield from deframer
    deframer.finish()
