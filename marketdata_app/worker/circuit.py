"""Reads one circuit, and keeps its gauges."""

import asyncio
import socket
import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from marketdata_app.gauges import Gauges
from marketdata_app.worker import sockets
from protocols.feeds import Framing, Numbered
from protocols.merging.merger import MAX_STREAMS
from protocols.text import NO_TEXT, Text

MAX_DATAGRAM = 65_535
# The most datagrams read at once, before the other circuits are read.
DATAGRAMS_A_TURN = 256
TRAFFIC_SECONDS = 60


class Circuit:
    def __init__(
        self,
        settings: dict[str, Any],
        gauges: Gauges,
        framing: Framing,
        deliver: Callable[[list[Numbered]], None],
    ) -> None:
        self.gauges = gauges
        self.heard_at = time.monotonic()
        self.is_behind = False
        # Counts since the runner's last write.
        self.corrupt = self.bytes = 0
        self._settings, self._framing, self._deliver = settings, framing, deliver
        self._socket: socket.socket | None = None
        self._this_second = self._drops = 0

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        try:
            self._socket = sockets.listen(**self._settings)
        except OSError as error:
            self.gauges.problem = Text(
                "Cannot listen on %(address)s: %(error)s",
                address=self.gauges.name,
                error=error.strerror or str(error),
            )
            return
        self.gauges.problem = NO_TEXT
        self.gauges.buffer_bytes = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        self.heard_at, self._drops = time.monotonic(), 0
        self.resume()

    def close(self) -> None:
        if self._socket:
            self.pause()
            self._socket.close()
            self._socket = None

    def resume(self) -> None:
        if self._socket:
            asyncio.get_running_loop().add_reader(self._socket.fileno(), self._read, self._socket)

    def pause(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket.fileno())

    def count_second(self) -> None:
        gauges = self.gauges
        gauges.traffic = [*gauges.traffic[1 - TRAFFIC_SECONDS :], self._this_second]
        gauges.quiet_seconds, self._this_second = int(time.monotonic() - self.heard_at), 0
        if self._socket:
            before, self._drops = self._drops, sockets.drops(self._socket)
            gauges.kernel_drops += (self._drops - before) % 2**32

    def _read(self, receiver: socket.socket) -> None:
        datagrams = []
        try:
            for _ in range(DATAGRAMS_A_TURN):
                datagrams.append(receiver.recv(MAX_DATAGRAM))
        except BlockingIOError:
            pass
        messages, corrupt = self._framing.split(datagrams)
        self.corrupt += corrupt
        self.gauges.corrupt += corrupt
        if messages:
            self.bytes += sum(map(len, datagrams))
            self._this_second += len(messages)
            self.gauges.received += len(messages)
            self.heard_at, self.gauges.has_heard, self.gauges.quiet_seconds = time.monotonic(), True, 0
            self.gauges.is_idle = False
            self._note_streams(messages)
            self._deliver(messages)

    def _note_streams(self, messages: list[Numbered]) -> None:
        known = self.gauges.streams
        if len(known) < MAX_STREAMS and (new := set(map(itemgetter(0), messages)).difference(known)):
            self.gauges.streams = sorted([*known, *new])[:MAX_STREAMS]
