"""Both feeds from datagrams to the quote board, and the recovery service's packets and files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import time
from enum import IntEnum
from typing import Any

from fuzz.target import Target, script, showable, steps
from protocols import ranges
from protocols.decoders import mainboard_feed, tpex_feed
from protocols.feeds import Framing, enclose
from protocols.mainboard import formats, halts
from protocols.mainboard import framing as mainboard
from protocols.mainboard.quotes import Board
from protocols.merging import Batch, Merger
from protocols.records import Layout, RecordError
from protocols.tpex import broadcast, recovery

LAYOUTS = {code: Layout.parse(entry["fields"]) for code, entry in broadcast.DEFINITIONS.items()}
DIALECT = recovery.Dialect({name: LAYOUTS[f"{name}-feed"] for name in recovery.MESSAGES})


class Step(IntEnum):
    # One sound message, on that circuit.
    FIRST = 0
    SECOND = 1
    DATAGRAM = 2
    WAIT = 3


def merge(data: bytes, framing: Framing, seal: Callable[[bytes], bytes]) -> list[Batch]:
    merger, now, batches = Merger(2, mainboard.is_cyclic, 0, mainboard.numbering_of), 0.0, []
    for kind, rest in steps(data, len(Step)):
        if kind == Step.WAIT:
            now += rest[0] / 50 if rest else 0
            merger.tick(now)
            batches += merger.collect()
        else:
            merger.take(kind % 2, framing.split([rest if kind == Step.DATAGRAM else seal(rest)])[0])
    merger.flush()
    batches += merger.collect()
    _check_runs(batches)
    return batches


def _check_runs(batches: list[Batch]) -> None:
    """Each number of a run is delivered once and in order, or lies in a gap; and only those come late."""
    due: dict[int, int] = defaultdict(lambda: 1)
    missed: dict[int, list[ranges.Range]] = defaultdict(list)
    newest: dict[int, int] = defaultdict(int)
    for batch in batches:
        assert batch.serial in due or batch.serial > newest[batch.stream], "A run began after its successor."
        newest[batch.stream] = max(newest[batch.stream], batch.serial)
        assert list(batch.ready) == sorted(batch.ready)
        for first, last in sorted([*batch.gaps, *ranges.stretches(list(batch.ready))]):
            assert first == due[batch.serial] <= last
            due[batch.serial] = last + 1
        assert batch.next == due[batch.serial]
        missed[batch.serial] += batch.gaps
        assert all(ranges.holds(missed[batch.serial], seq) for seq in batch.late)


def _frames(batches: list[Batch]) -> Iterator[bytes]:
    for batch in batches:
        yield from (*batch.unnumbered, *batch.ready.values(), *batch.late.values())


def follow_tpex(data: bytes) -> None:
    for frame in _frames(merge(data, broadcast.FRAMING, enclose)):
        broadcast.FRAMING.clock(frame)
        showable(broadcast.decode(frame, {"D01-feed": LAYOUTS["D01-feed"]}))


def seal_board(inside: bytes) -> bytes:
    return enclose(bytes.fromhex(f"{(len(inside) + 6) % 10_000:04}") + inside)


def follow_mainboard(data: bytes) -> None:
    board = Board({})
    for frame in _frames(merge(data, mainboard.FRAMING, seal_board)):
        mainboard.FRAMING.clock(frame)
        board.take(frame)
        halts.notice_in(frame)
        with suppress(RecordError):
            showable(formats.decode(frame))
    board.forget(mainboard.stream_of(mainboard.TWSE, mainboard.Format.QUOTE))


def decode_captures(data: bytes) -> None:
    for decoder in (tpex_feed, mainboard_feed):
        for each in decoder([data]):
            showable(each)


def read_packet(data: bytes) -> None:
    recovery.length_of(data[1 : 1 + recovery.LENGTH_BYTES])
    name = recovery.MESSAGES[data[0] % len(recovery.MESSAGES)]
    values, _rest = DIALECT.read(name, data[1 + recovery.LENGTH_BYTES :])
    if name == "Q02":
        DIALECT.write("F11", time(), FileCode=values["FileCode"])


def read_file(data: bytes) -> None:
    numbers = [seq for seq, _frame in recovery.file_messages(data, "01")]
    assert numbers == sorted(set(numbers))


def _broadcast(seq: int, clock: bytes = b"090000") -> bytes:
    return b"%08d%b016488  00364500000000005" % (seq, clock)


def _board(kind: str, seq: int, body: str) -> bytes:
    return bytes.fromhex(f"{kind}{seq:08}{body}")


def _quote(seq: int, clock: bytes = b"090000") -> bytes:
    levels = "000100000000000005" * 3
    return _board("010604", seq, f"{b'2330  '.hex()}{clock.decode()}00000092001000000010{levels}")


def _board_messages() -> list[bytes]:
    master = f"{b'2330  TSMC            24    '.hex()}0030{'0001000000' * 3}{'20' * 6}000000"
    return [
        _board("010109", 1, f"{master}59{'00' * 38}2000100020202001"),
        _board("021202", 0, f"{b'IX0043'.hex()}00000000026512"),
        _board("021202", 1, f"{b'IX0043'.hex()}09000500026513"),
        _board("011601", 1, "08000053"),
        _board("011002", 1, f"{b'IX0001'.hex()}0900050002300000"),
        _board("011501", 0, b"000001 ".hex()),
        _board("011901", 1, f"{b'2330  '.hex()}09120099999949"),
        _board("012301", 1, f"{b'2330  '.hex()}0910000000008000000000000000100001000000000000000010"),
        _board("010701", 1, f"999999{'00' * 21}"),
        _quote(1),
    ]


def _days(make: Callable[..., bytes], seal: Callable[[bytes], bytes], *more: bytes) -> Iterator[bytes]:
    def both(numbers: Iterable[int], *clock: bytes) -> list[tuple[int, bytes]]:
        return [(circuit, make(seq, *clock)) for seq in numbers for circuit in (Step.FIRST, Step.SECOND)]

    wait = [(Step.WAIT, b"\x10")] * 2
    yield script(*both([1, 2, 5]), *wait, *both([3, 6]), *((Step.FIRST, each) for each in more))
    yield script(*both([1, 2, 3]), *both([2, 3, 1], b"080000"), (Step.WAIT, b"\xff"))
    yield script(*both([300, 9000, 301, 7000, 7001]), *wait, *both([4, 5]))
    yield script(*both([99_999_998, 99_999_999]), *wait, *both([0, 2]), *wait, *both([1]))
    yield script((Step.DATAGRAM, seal(make(1)) + b"\r\n" + seal(make(2)) + seal(make(3))))


def _packets() -> Iterator[bytes]:
    values: dict[str, Any] = {"UserID": "me", "Password": "pw", "SystemID": "01", "FileCode": "S01", "EOF": 1}
    for index, name in enumerate(recovery.MESSAGES):
        yield bytes([index]) + DIALECT.write(name, time(), **values, Snumber=1, Enumber=2, FileSize=9)


def _files() -> list[bytes]:
    header, records = b"0109000000000000010000000200000002\r\n", [_broadcast(1), _broadcast(2)]
    return [header + b"".join(map(enclose, records)), header + b"\r\n".join([*records, b""])]


TARGETS = {
    "tpex-feed": Target(follow_tpex, lambda: _days(_broadcast, enclose)),
    "mainboard-feed": Target(follow_mainboard, lambda: _days(_quote, seal_board, *_board_messages())),
    "feed-captures": Target(decode_captures, lambda: [*_files(), *map(seal_board, _board_messages())]),
    "recovery-packets": Target(read_packet, _packets, (recovery.RecoveryError,)),
    "recovery-files": Target(read_file, _files, (recovery.RecoveryError,)),
}
