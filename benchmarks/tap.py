"""A relay between a line and the simulator, in a process of its own, that times what twlink sends."""

import multiprocessing
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection

from console.launcher.folder import LOOPBACK
from protocols.taifex.framing import Deframer

TIMEOUT_SECONDS = 20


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


@contextmanager
def tapping(exchange_port: int) -> Iterator[Tap]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with socket.create_server((LOOPBACK, 0)) as listener:
        relay = multiprocessing.get_context("fork").Process(
            target=_relay, args=(listener, exchange_port, theirs)
        )
        relay.start()
        try:
            yield Tap(listener.getsockname()[1], ours)
        finally:
            relay.kill()


def _relay(listener: socket.socket, exchange_port: int, sightings: Connection) -> None:
    line, exchange = listener.accept()[0], socket.create_connection((LOOPBACK, exchange_port))
    for each in (line, exchange):
        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    deframer = Deframer()
    while True:
        for source in select.select([line, exchange], [], [])[0]:
            data, at = source.recv(65_536), time.monotonic()
            if not data:
                return
            (exchange if source is line else line).sendall(data)
            if source is line:
                deframer.feed(data)
                for name, _seq, _frame in deframer:
                    sightings.send((name, at))
