"""A socket joined to a link: bytes and time go in, and whatever the link puts out is acted on at once."""

import asyncio
import os
import socket
import struct
import time
from collections.abc import Callable
from typing import Any, cast

from protocols.link import Link, Now, Output
from protocols.text import Text, TextError

CONNECT_SECONDS = 5
# Timers may fire a hair early, and must then not spin.
MIN_TIMER_SECONDS = 0.002
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class DialFailed(TextError):
    pass


def now() -> Now:
    return Now(time.monotonic(), time.time())


def can_bind(address: str) -> bool:
    try:
        with socket.socket() as probe:
            probe.bind((address, 0))
    except OSError:
        return False
    return True


async def dial(destination: tuple[str, int], source_ip: str, source_port: int | None) -> socket.socket:
    loop, sock = asyncio.get_running_loop(), socket.socket()
    address = "{}:{}".format(*destination)
    try:
        sock.setblocking(False)
        _bind(sock, source_ip, source_port)
        async with asyncio.timeout(CONNECT_SECONDS):
            # Looked up each time: the exchange moves its hosts (section 1).
            found = await loop.getaddrinfo(*destination, family=socket.AF_INET, type=socket.SOCK_STREAM)
            await loop.sock_connect(sock, found[0][4])
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError):
            raise DialFailed(
                Text("Cannot connect to %(address)s: %(cause)s", address=address, cause=_cause(error))
            ) from error
        raise
    return sock


def _bind(sock: socket.socket, source_ip: str, source_port: int | None) -> None:
    if source_port:
        # Without these, the last connection would keep the port from the next for a minute.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
    try:
        sock.bind((source_ip, source_port or 0))
    except OSError as error:
        source = f"{source_ip or '*'}:{source_port or '*'}"
        raise DialFailed(
            Text("Cannot use the source %(address)s: %(cause)s", address=source, cause=_cause(error))
        ) from error


def _cause(error: OSError) -> Text | str:
    match error:
        case socket.gaierror():
            return Text("the name is not known to DNS.")
        case TimeoutError():
            return Text("no answer.")
        case ConnectionRefusedError():
            return Text("the connection was refused.")
    return f"{os.strerror(error.errno) if error.errno else error}."


class Connection(asyncio.Protocol):
    def __init__(
        self, link: Link, on_output: Callable[[Output, int], None], on_closed: Callable[[], None]
    ) -> None:
        self.link = link
        self.is_open = False
        self.is_paused = False
        self._on_output = on_output
        self._on_closed = on_closed
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.is_open = True
        self.act(self.link.open)

    def data_received(self, data: bytes) -> None:
        if self.is_open:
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
            self._transport.abort()
            self.link.connection_lost()
            self._drain(now(), 0)
            self._on_closed()

    def _drain(self, moment: Now, received: int) -> None:
        output = self.link.take_output()
        if self._timer:
            self._timer.cancel()
        if self.is_open:
            if output.to_send and not self._transport.is_closing():
                self._transport.write(output.to_send)
            delay = min(60, max(MIN_TIMER_SECONDS, self.link.next_deadline(moment) - moment.monotonic))
            self._timer = asyncio.get_running_loop().call_later(delay, self.act, self.link.tick)
        self._on_output(output, received + len(output.to_send))
