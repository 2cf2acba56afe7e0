"""One feed: numbers its messages, keeps the latest, and sends them on every circuit at a steady rate."""

import asyncio
import socket
import time
from collections import deque
from datetime import datetime
from random import Random

from simulator.feeds.circuit import Circuit
from simulator.feeds.mainboard import MainboardSource
from simulator.feeds.messages import LAST_NUMBER, Message, Source
from simulator.feeds.settings import TPEX, FeedSpec
from simulator.feeds.tpex import TpexSource
from simulator.ports import bind
from simulator.twse.messages import TAIPEI

MESSAGES_PER_DATAGRAM = (1, 1, 1, 1, 1, 1, 2, 4)
SHORTEST_TICK, LONGEST_TICK = 0.005, 1.0
# After a stall the feed runs late rather than flooding the receiver's socket buffer.
MAX_CATCH_UP_SECONDS = 0.05


class Feed:
    def __init__(self, spec: FeedSpec) -> None:
        self.spec = spec
        self.rate = spec.rate
        self.circuits = [Circuit(port) for port in spec.ports]
        self.pending = 0  # messages of a paced `send` that are still to go
        self.days = 0
        self._pending_rate = 0.0
        self._random = Random(f"{spec.name}/{spec.seed}")
        self._sender: socket.socket | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._owed = 0.0
        self.restart()

    def restart(self) -> None:
        self.days += 1
        self.numbered = 0
        self.kept: deque[Message] = deque(maxlen=self.spec.keep)
        self.source: Source = (
            TpexSource(self.spec.system, self._random)
            if self.spec.protocol == TPEX
            else MainboardSource(self.spec.market, self._random, datetime.now(TAIPEI), self.spec.channels)
        )

    def open(self) -> None:
        self._sender = bind(f"Feed {self.spec.name}", 0, socket.SOCK_DGRAM)
        self._sender.setblocking(False)
        self._schedule()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._sender:
            self._sender.close()
        self._timer = self._sender = None

    def send(self, count: int) -> None:
        sender, now = self._open_sender(), datetime.now(TAIPEI)
        while count > 0:
            size = min(count, self._random.choice(MESSAGES_PER_DATAGRAM))
            if self.numbered + size > LAST_NUMBER:
                self.restart()
            messages = [self.source.next(now) for _ in range(size)]
            self.kept.extend(messages)
            self.numbered += size
            count -= size
            frames = [message.frame for message in messages]
            for circuit in self.circuits:
                circuit.carry(sender, frames)

    def send_paced(self, count: int, rate: float) -> None:
        self.pending += count
        self._pending_rate = rate
        self._schedule()

    def send_stray(self, number: int, circuits: list[Circuit]) -> bytes:
        frame = self.source.stray(number, datetime.now(TAIPEI))
        for circuit in circuits:
            circuit.transmit(self._open_sender(), [frame])
        return frame

    def set_rate(self, rate: float) -> None:
        self.rate = rate
        self._schedule()

    def _open_sender(self) -> socket.socket:
        if self._sender is None:
            raise ValueError(f"Feed {self.spec.name} has not been started.")
        return self._sender

    def _schedule(self) -> None:
        if self._timer:
            self._timer.cancel()
        if rate := self._pending_rate if self.pending else self.rate:
            # Waiting for several messages now and then lets even a slow feed share a datagram.
            wait = min(max(self._random.choice(MESSAGES_PER_DATAGRAM) / rate, SHORTEST_TICK), LONGEST_TICK)
            self._timer = asyncio.get_running_loop().call_later(
                wait, self._tick, rate, wait, time.monotonic()
            )

    def _tick(self, rate: float, wait: float, since: float) -> None:
        seconds = min(time.monotonic() - since, wait + MAX_CATCH_UP_SECONDS)
        whole, self._owed = divmod(self._owed + seconds * rate, 1)
        count = int(whole)
        if self.pending:
            count = min(count, self.pending)
            self.pending -= count
        else:
            count += self.source.due(datetime.now(TAIPEI))
        # Before sending, so that the time spent sending counts towards the next tick.
        self._schedule()
        self.send(count)
