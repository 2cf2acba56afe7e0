"""Opens a TCP connection for a line, from its source address."""

import asyncio
import os
import socket
import struct

from console import resolver
from console.network import Address
from protocols.text import Text, TextError
from sessions_app.models import Line

# The exchange is a short leased line away, so with a backup to try there is no point in waiting long.
CONNECT_SECONDS, CONNECT_SECONDS_WITH_BACKUP = 5, 1
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class DialFailed(TextError):
    pass


def can_bind(address: str) -> bool:
    try:
        with socket.socket() as probe:
            probe.bind((address, 0))
    except OSError:
        return False
    return True


async def connect(line: Line, destination: Address, servers: list[Address]) -> socket.socket:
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
