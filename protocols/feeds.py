"""What both market data feeds share: ESC, a message, its XOR and CR LF, several to a datagram."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

ESCAPE, TERMINATOR = b"\x1b", b"\r\n"
MAX_FRAME = 9999

# A message's stream, its number and its bytes. Each stream is numbered separately.
Numbered = tuple[int, int, bytes]


def checksum(data: bytes) -> int:
    """The XOR of every byte. Folding one big number in halves is several times quicker than a loop."""
    folded, bits = int.from_bytes(data), 8 << (len(data) - 1).bit_length()
    while bits > 8:
        bits >>= 1
        folded ^= folded >> bits
    return folded & 0xFF


def enclose(message: bytes) -> bytes:
    return ESCAPE + message + bytes([checksum(message)]) + TERMINATOR


@dataclass(frozen=True)
class Framing:
    # Where the first valid frame at or after an offset begins and ends; the data's length twice if none does.
    find: Callable[[bytes, int], tuple[int, int]]
    number: Callable[[bytes], Numbered]
    # The venue's own HHMMSS, if the message has one.
    clock: Callable[[bytes], int | None]

    def split(self, datagrams: Iterable[bytes]) -> tuple[list[Numbered], int]:
        """The valid messages, and a count of the corrupt ones."""
        find, number = self.find, self.number
        messages, corrupt = [], 0
        for data in datagrams:
            at, size = 0, len(data)
            while at < size:
                begin, end = find(data, at)
                if begin > at:
                    corrupt += 1 + data.count(TERMINATOR + ESCAPE, at, begin)
                if begin < end:
                    messages.append(number(data[begin:end]))
                at = end
        return messages, corrupt

    def scan(self, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes | int]]:
        """Reads a file of any length. Yields an offset with each frame, or with a count of bad bytes."""
        data, base, at, accounted = b"", 0, 0, 0
        for chunk in chain(chunks, [None]):
            data, base, at = data[at:] + (chunk or b""), base + at, 0
            # A frame that starts past this may be cut short by the chunk's end.
            sure = len(data) - (0 if chunk is None else 2 * MAX_FRAME)
            while at < sure:
                begin, end = self.find(data, at)
                if begin >= sure:
                    at = sure
                    break
                if base + begin > accounted:
                    yield accounted, base + begin - accounted
                yield base + begin, data[begin:end]
                at, accounted = end, base + end
        if base + len(data) > accounted:
            yield accounted, base + len(data) - accounted
