"""A relay between a line and the simulator, in a process of its own, that times what passes one way."""

import multiprocessing
import select
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection

from console.launcher.folder import LOOPBACK
from protocols.taifex.executions import READERS
from protocols.taifex.framing import Deframer
from protocols.twse import codec, framing

TIMEOUT_SECONDS = 20

# Makes a reader, which is given bytes and names the frames that they complete.
FrameNames = Callable[[], Callable[[bytes], list[str]]]


@dataclass(frozen=True)
class Tap:
    port: int
    _sightings: Connection

    def next_time_of(self, kind: str, after: float) -> float:
        """When the next message of this kind was sent, on `time.monotonic`'s clock, which processes share."""
        while self._sightings.poll(TIMEOUT_SECONDS):
            name, at = self._sightings.recv()
            if name == kind and at > after:
                return float(at)
        raise TimeoutError(f"No {kind} was sent.")

    def during(self, seconds: float) -> list[tuple[str, float]]:
        """Wait this long, and return each name that has passed since the last call, with its time."""
        found, ends = [], time.monotonic() + seconds
        while (left := ends - time.monotonic()) > 0 and self._sightings.poll(left):
            found.append(self._sightings.recv())
        return found


def taifex_frame_names() -> Callable[[bytes], list[str]]:
    deframer = Deframer()

    def read(data: bytes) -> list[str]:
        deframer.feed(data)
        return [name for name, _seq, _frame in deframer]

    return read


def accepted_order_numbers() -> Callable[[bytes], list[str]]:
    """Each of TAIFEX's R02s is named by its order number."""
    deframer = Deframer()

    def read(data: bytes) -> list[str]:
        deframer.feed(data)
        return [READERS[name](frame).order_no for name, _seq, frame in deframer if name == "R02"]

    return read


def stock_frame_names() -> Callable[[bytes], list[str]]:
    """Only cancels in regular trading are named."""
    deframer, start = framing.Deframer(), b"30%02d" % codec.CANCEL

    def read(data: bytes) -> list[str]:
        deframer.feed(data)
        return ["cancel" for frame in deframer if framing.body_of(frame).startswith(start)]

    return read


@contextmanager
def tapping(
    exchange_port: int, names: FrameNames = taifex_frame_names, source_port: int = 0, *, inbound: bool = False
) -> Iterator[Tap]:
    """It times what twlink sends or, if `inbound`, what the exchange does."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with socket.create_server((LOOPBACK, 0)) as listener:
        relay = multiprocessing.get_context("fork").Process(
            target=_relay, args=(listener, exchange_port, source_port, names, inbound, theirs)
        )
        relay.start()
        try:
            yield Tap(listener.getsockname()[1], ours)
        finally:
            relay.kill()


def _relay(
    listener: socket.socket,
    exchange_port: int,
    source_port: int,
    names: FrameNames,
    inbound: bool,
    sightings: Connection,
) -> None:
    line = listener.accept()[0]
    exchange = socket.create_connection((LOOPBACK, exchange_port), source_address=(LOOPBACK, source_port))
    for each in (line, exchange):
        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    read = names()
    while True:
        for source in select.select([line, exchange], [], [])[0]:
            data, at = source.recv(65_536), time.monotonic()
            if not data:
                return
            (exchange if source is line else line).sendall(data)
            if source is (exchange if inbound else line):
                for name in read(data):
                    sightings.send((name, at))
