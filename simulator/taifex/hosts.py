"""A connection host and its backup (2.13, 2.14): which of the two ports answers, and when."""

import asyncio
import socket
import time
from collections.abc import Callable

from simulator.ports import ReservedPort
from simulator.taifex.connection import Connection, Entrance
from simulator.taifex.market import Market
from simulator.taifex.settings import HostSpec


class Door:
    """One port. Unlike an asyncio server it opens without an await, so a command's effect is immediate."""

    def __init__(
        self, entrance: Entrance, port: int, find_market: Callable[[], Market], registry: set[Connection]
    ) -> None:
        self.entrance = entrance
        self.port = port
        self._find_market = find_market
        self._registry = registry
        self._reserved: ReservedPort | None = None
        self._listener: socket.socket | None = None
        self.arriving: set[asyncio.Task[object]] = set()

    @property
    def is_open(self) -> bool:
        return self._listener is not None

    @property
    def connections(self) -> list[Connection]:
        return [connection for connection in self._registry if connection.entrance is self.entrance]

    def reserve(self) -> None:
        self._reserved = ReservedPort(f"Host {self.entrance.host}", self.port)
        self.port = self._reserved.number

    def open(self) -> None:
        if self._reserved is None:
            raise ValueError(f"Host {self.entrance.host} has not been started.")
        if self._listener is None:
            self._listener = self._reserved.listen()
            self._listener.setblocking(False)
            asyncio.get_running_loop().add_reader(self._listener, self._accept, self._listener)
        self.entrance.shut = False

    def shut(self, *, counted: bool = True) -> None:
        self.entrance.shut, self.entrance.mute = True, False
        if self._listener:
            asyncio.get_running_loop().remove_reader(self._listener)
            self._listener.close()
            self._listener = None
        for connection in self.connections:
            connection.abort(counted=counted)

    def mute(self) -> None:
        self.open()
        self.entrance.mute = True
        for connection in self.connections:
            connection.freeze()

    def release(self) -> None:
        self.shut(counted=False)
        if self._reserved:
            self._reserved.release()
            self._reserved = None

    def _accept(self, listener: socket.socket) -> None:
        try:
            accepted, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        loop = asyncio.get_running_loop()
        connection = Connection(self._find_market, self._registry, self.entrance)
        task = loop.create_task(loop.connect_accepted_socket(lambda: connection, accepted))
        self.arriving.add(task)
        task.add_done_callback(self.arriving.discard)


class Host:
    def __init__(self, spec: HostSpec, find_market: Callable[[], Market], registry: set[Connection]) -> None:
        self.spec = spec
        self.primary = Door(Entrance(spec.name, "primary"), spec.port, find_market, registry)
        self.backup = Door(Entrance(spec.name, "backup"), spec.backup_port, find_market, registry)
        self.started = self.failed = False
        self.backup_opened_at: float | None = None
        self._takeover: asyncio.TimerHandle | None = None

    @property
    def ports(self) -> tuple[int, int]:
        return self.primary.port, self.backup.port

    def describe(self) -> dict[str, object]:
        return {
            "port": self.primary.port,
            "backup_port": self.backup.port,
            "failed": self.failed,
            "backup_open": self.backup.is_open,
            "backup_opened_at": self.backup_opened_at,
        }

    def start(self) -> None:
        self.primary.reserve()
        self.backup.reserve()
        self.primary.open()
        if self.spec.always_open:
            self._open_backup()
        self.started = True

    async def close(self) -> None:
        self._cancel_takeover()
        self.started = self.failed = False
        self.primary.release()
        self.backup.release()
        await asyncio.gather(*self.primary.arriving, *self.backup.arriving, return_exceptions=True)

    def fail(self, silent: bool, backup_after: float, announce: Callable[[], None] | None) -> None:
        if not self.started:
            raise ValueError(f"Host {self.spec.name} has not been started.")
        self._cancel_takeover()
        self.failed = True
        (self.primary.mute if silent else self.primary.shut)()
        if self.spec.always_open:
            return
        self.backup_opened_at = None
        if backup_after:
            self._takeover = asyncio.get_running_loop().call_later(backup_after, self._open_backup, announce)
        else:
            self._open_backup(announce)

    def restore(self) -> None:
        if not self.failed:
            return
        self._cancel_takeover()
        # A host that comes back knows nothing of the connections that it left hanging.
        self.primary.shut()
        self.primary.open()
        self.failed = False
        self.tick()

    def tick(self) -> None:
        spare = self.backup.is_open and not (self.failed or self.spec.always_open)
        if spare and not (self.backup.connections or self.backup.arriving):
            self.backup.shut()

    def _open_backup(self, announce: Callable[[], None] | None = None) -> None:
        self.backup.open()
        self.backup_opened_at = time.time()
        if announce:
            announce()

    def _cancel_takeover(self) -> None:
        if self._takeover:
            self._takeover.cancel()
            self._takeover = None
