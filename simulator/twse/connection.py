"""The socket layer: admits a connection by its source, frames its messages and keeps its heartbeats."""

import asyncio
import time
from collections import deque
from typing import TYPE_CHECKING, cast

from simulator.twse.frames import ACCEPTED, HEARTBEAT, MESSAGE, BadFrame, Deframer, SocketError, frame
from simulator.twse.lines import Line
from simulator.twse.link import Link

if TYPE_CHECKING:
    from simulator.twse.market import Market

HEARTBEAT_WINDOW_SECONDS = 10
# How long a closed connection may wait for the broker to take its last bytes.
LINGER_SECONDS = 1


class Connection(asyncio.Protocol):
    # Only an admitted connection has these.
    line: Line
    link: Link

    def __init__(self, market: "Market") -> None:
        self._market = market
        self._deframer = Deframer()
        self._heartbeats: deque[float] = deque()
        self._last_heard = self._last_sent = time.monotonic()
        self._closed_at = 0.0
        self._greeted = self._congested = False
        self.open = False

    @property
    def silent(self) -> bool:
        return time.monotonic() < self.line.faults.silent_until

    @property
    def writable(self) -> bool:
        return self.open and not (self._congested or self.silent or self._transport.is_closing())

    @property
    def quiet_seconds(self) -> float:
        return time.monotonic() - self._last_heard

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._market.connections.add(self)
        # A peer that has already reset the connection has no name.
        source = (transport.get_extra_info("peername") or ("", 0))[:2]
        line = self._market.sources.get(source)
        if line is None:
            self.refuse(SocketError.UNKNOWN_SOURCE)
        elif error := line.refusal(source):
            line.errors.append(error.value)
            self.refuse(error)
        else:
            line.second_callers += line.connection is not None
            line.hang_up()
            line.note_offline()
            line.connection, line.source_port = self, source[1]
            self.line, self.open = line, True
            self.link = Link(self._market, self)
            self._greet()

    def connection_lost(self, exc: Exception | None) -> None:
        self._release()
        self._market.connections.discard(self)

    def data_received(self, data: bytes) -> None:
        if not self.open:
            return
        self._greet()
        self.link.start_read()
        try:
            for message in self._deframer.feed(data):
                self._note_silence()
                self._last_heard = time.monotonic()
                if message:
                    self.link.receive(message)
                else:
                    self._count_heartbeat()
                if not self.open:
                    return
        except BadFrame as bad:
            self.line.fail(bad.error)

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False
        # Not at once: closing a transport from inside its own write callback would end it twice.
        asyncio.get_running_loop().call_soon(self.wake)

    def wake(self) -> None:
        if self.open:
            self.link.wake()

    def send(self, message: bytes, cut_after_bytes: int | None = None) -> None:
        whole = frame(MESSAGE, message)
        if cut_after_bytes is None:
            self._write(whole)
        else:
            self._write(whole[: min(cut_after_bytes, len(whole) - 1)])
            self.close()

    def refuse(self, error: SocketError) -> None:
        self._transport.write(frame(b"%d" % error))
        self.close()

    def close(self) -> None:
        self._release()
        self._closed_at = time.monotonic()
        self._transport.close()

    def abort(self) -> None:
        self._release()
        self._transport.abort()

    def tick(self, now: float) -> None:
        rules = self._market.rules
        if not self.open:
            if now - self._closed_at > LINGER_SECONDS:
                self.abort()
        elif self.silent:
            return
        elif now - self._last_heard > rules.silence_seconds:
            self.line.fail(SocketError.HEARTBEAT_TIMEOUT)
        else:
            self._greet()
            self.link.tick(now)
            if now - self._last_sent >= rules.heartbeat_seconds:
                self._write(frame(HEARTBEAT))

    def _greet(self) -> None:
        if not (self._greeted or self.silent):
            self._greeted = True
            self._write(frame(ACCEPTED))

    def _write(self, data: bytes) -> None:
        if self.open and not (self.silent or self._transport.is_closing()):
            self._last_sent = time.monotonic()
            self._transport.write(data)

    def _count_heartbeat(self) -> None:
        self._heartbeats.append(self._last_heard)
        while self._heartbeats[0] < self._last_heard - HEARTBEAT_WINDOW_SECONDS:
            self._heartbeats.popleft()
        if len(self._heartbeats) > self._market.rules.heartbeat_limit:
            self.line.fail(SocketError.TOO_MANY_HEARTBEATS)

    def _note_silence(self) -> None:
        self.line.longest_silence = max(self.line.longest_silence, self.quiet_seconds)

    def _release(self) -> None:
        if self.open:
            self._note_silence()
            self.open = False
            self.line.connection = None
            self.line.note_closed()
