"""The web process's connection pools: one for each workload, so that none can take another's connections."""

import time
from collections.abc import Callable
from typing import Any

from psycopg import Connection
from psycopg_pool import ConnectionPool, PoolTimeout

from console.capacity.workloads import SHARES, Workload


class PoolBusy(PoolTimeout):
    """The database is there, but no connection came free in time."""


class Pool(ConnectionPool[Any]):
    """Tells a busy database from one that is away. psycopg's pool gives the same time-out for both."""

    def __init__(self, workload: Workload, configure: Callable[[Any], object], **options: Any) -> None:
        self._share, self._set_up = SHARES[workload], configure
        self._made: list[Connection[Any]] = []
        options = {"max_size": self._share.connections, **options}
        # With one worker, only one thread writes `_made`.
        super().__init__(open=False, configure=self._on_connect, num_workers=1, **options)

    @property
    def is_connected(self) -> bool:
        return any(not each.closed for each in self._made)

    def getconn(self, timeout: float | None = None) -> Any:
        deadline = time.monotonic() + (self._share.wait_seconds if timeout is None else timeout)
        while True:
            try:
                return super().getconn(timeout)
            except PoolTimeout as error:
                if not self.is_connected:
                    raise
                if time.monotonic() >= deadline:
                    raise PoolBusy("every connection is in use") from error

    def _on_connect(self, connection: Connection[Any]) -> None:
        self._set_up(connection)
        self._made = [*(each for each in self._made if not each.closed), connection]


POOLS: dict[Workload, Pool] = {}


def is_cut_off(workload: Workload) -> bool:
    """Whether the workload's pool has no connection to the database."""
    return workload in POOLS and not POOLS[workload].is_connected
