"""Joins a socket to a link. It feeds the link bytes and time, and writes the link's output at once."""

import asyncio
import time
from collections.abc import Callable
from math import inf
from typing import Any, cast

from protocols.link import Link, Now, Output

# A timer may fire slightly early. This keeps it from being set again for no time at all.
MIN_TIMER_SECONDS = 0.002


def now() -> Now:
    return Now(time.monotonic(), time.time())


class Connection(asyncio.Protocol):
    def __init__(
        self, link: Link, on_output: Callable[[Output, int], None], on_closed: Callable[[], None]
    ) -> None:
        self.link = link
        self.is_open = False
        self.is_paused = False
        self.has_heard = False
        self.peer = ""
        self._on_output = on_output
        self._on_closed = on_closed
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = inf

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.is_open, self.peer = True, (transport.get_extra_info("peername") or [""])[0]
        self.act(self.link.open)

    def data_received(self, data: bytes) -> None:
        if self.is_open:
            self.has_heard = True
            self.link.receive(data, moment := now())
            self._drain(moment, len(data))

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def act(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Call one of the link's methods with the time, and carry out what follows."""
        result = step(*arguments, moment := now())
        self._drain(moment, 0)
        return result

    def pause(self, paused: bool) -> None:
        if self.is_open and paused != self.is_paused:
            self.is_paused = paused
            (self._transport.pause_reading if paused else self._transport.resume_reading)()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._cancel_timer()
            self._transport.abort()
            self.link.connection_lost()
            self._drain(now(), 0)
            self._on_closed()

    def _drain(self, moment: Now, received: int) -> None:
        output = self.link.take_output()
        if self.is_open:
            if output.to_send and not self._transport.is_closing():
                self._transport.write(output.to_send)
            # A timer that comes early does no harm, so only an earlier deadline needs a new one.
            if (deadline := self.link.next_deadline(moment)) < self._timer_at:
                self._set_timer(moment, min(60, max(MIN_TIMER_SECONDS, deadline - moment.monotonic)))
        self._on_output(output, received + len(output.to_send))

    def _set_timer(self, moment: Now, delay: float) -> None:
        self._cancel_timer()
        self._timer = asyncio.get_running_loop().call_later(delay, self._on_timer)
        self._timer_at = moment.monotonic + delay

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_at = None, inf

    def _on_timer(self) -> None:
        self._cancel_timer()
        self.act(self.link.tick)
