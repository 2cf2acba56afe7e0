"""Getting a line a socket: which route, by what address, and what people and the venue have said about it."""

import asyncio
import os
import socket
import struct
import time
from dataclasses import dataclass

from console import resolver
from console.network import Address
from console.runtime.database import Database
from protocols.text import NO_TEXT, Text, TextError
from sessions_app.models import Line, LineStatus, Route
from sessions_app.worker.routes import Routes

# The exchange is a short leased line away, so with a backup to try there is no point in waiting long.
CONNECT_SECONDS, CONNECT_SECONDS_WITH_BACKUP = 5, 1
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class DialFailed(TextError):
    pass


@dataclass(frozen=True)
class Dialled:
    sock: socket.socket
    index: int
    address: str
    route: Route


class Dialler:
    def __init__(self, line: Line, status: LineStatus, database: Database) -> None:
        self.routes = Routes(on_backup=status.route == Route.BACKUP)
        # Why the line would be on another route than before, should it log on there.
        self.reason_to_move = NO_TEXT
        self._database = database
        self._switched_at, self._host_failed_at = line.switched_at, line.host_failed_at

    def wait_for(self, line: Line) -> float:
        self.routes.count = len(line.addresses)
        return self.routes.choose(time.monotonic())[1]

    async def dial(self, line: Line, index: int | None = None) -> Dialled:
        index = self.routes.choose(time.monotonic())[0] if index is None else index
        host, port = destination = line.addresses[index]
        servers = await self._database.retry_forever(resolver.servers_for, host)
        try:
            route = Route.BACKUP if index or line.on_backup_source else Route.PRIMARY
            return Dialled(await _connect(line, destination, servers), index, f"{host}:{port}", route)
        except DialFailed:
            self.routes.dial_failed(index, time.monotonic())
            raise

    def take_switch(self, line: Line) -> int | None:
        """The route that a person has asked for since the last look."""
        if line.switched_at == self._switched_at:
            return None
        self._switched_at = line.switched_at
        index = int(line.switch_to == Route.BACKUP)
        return index if index < len(line.addresses) else None

    def take_host_failure(self, line: Line) -> bool:
        is_news, self._host_failed_at = line.host_failed_at != self._host_failed_at, line.host_failed_at
        return is_news


def can_bind(address: str) -> bool:
    try:
        with socket.socket() as probe:
            probe.bind((address, 0))
    except OSError:
        return False
    return True


async def _connect(line: Line, destination: Address, servers: list[Address]) -> socket.socket:
    sock = socket.socket()
    try:
        sock.setblocking(False)
        for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            # Only ever raised: setting a size turns the kernel's own tuning off.
            if sock.getsockopt(socket.SOL_SOCKET, buffer) < (least := line.venue.least_buffer(line)):
                sock.setsockopt(socket.SOL_SOCKET, buffer, least)
        _bind(sock, *line.source)
        found = await resolver.resolve(destination[0], servers)
        async with asyncio.timeout(CONNECT_SECONDS_WITH_BACKUP if line.has_backup else CONNECT_SECONDS):
            await asyncio.get_running_loop().sock_connect(sock, (found, destination[1]))
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError | resolver.NotResolved):
            address = "{}:{}".format(*destination)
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


def _cause(error: OSError | resolver.NotResolved) -> Text | str:
    match error:
        case resolver.NotResolved():
            return error.text
        case TimeoutError():
            return Text("no answer.")
        case ConnectionRefusedError():
            return Text("the connection was refused.")
    return f"{os.strerror(error.errno) if error.errno else error}."
