"""Loopback TCP listeners that close their connections when they are closed."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from simulator.ports import bind

MAX_CONNECTIONS = 200

Conversation = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class Listeners:
    def __init__(self, owner: str) -> None:
        self._owner = owner
        self._servers: list[asyncio.Server] = []
        self._clients: set[asyncio.StreamWriter] = set()

    async def open(self, port: int, converse: Conversation) -> int:
        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._clients.add(writer)
            try:
                with contextlib.suppress(OSError, asyncio.IncompleteReadError):
                    if len(self._clients) <= MAX_CONNECTIONS:
                        await converse(reader, writer)
            finally:
                writer.close()
                self._clients.discard(writer)

        server = await asyncio.start_server(serve, sock=bind(self._owner, port, listen=True))
        self._servers.append(server)
        return int(server.sockets[0].getsockname()[1])

    async def close(self) -> None:
        servers, self._servers = self._servers, []
        for server in servers:
            server.close()
        while self._clients:
            for client in list(self._clients):
                client.transport.abort()
            await asyncio.sleep(0)
        for server in servers:
            await server.wait_closed()
