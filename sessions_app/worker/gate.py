"""Holds back a worker's orders while it is stopping, or while break-glass waits for the database."""

from collections.abc import Iterator, Mapping

from console.runtime.host import Host
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.worker.runner import LineRunner


class OpenLines(Mapping[int, LineRunner]):
    """The lines that may send orders now: all of the worker's, or none.

    Break-glass stops every line, since sockets share queues. With the database up, that lasts milliseconds.
    """

    def __init__(self, host: Host, runners: Mapping[int, LineRunner], disk_store: DiskStore) -> None:
        self._host, self._runners, self._disk_store = host, runners, disk_store

    def __getitem__(self, line_id: int) -> LineRunner:
        return self._open()[line_id]

    def __iter__(self) -> Iterator[int]:
        return iter(self._open())

    def __len__(self) -> int:
        return len(self._open())

    def _open(self) -> Mapping[int, LineRunner]:
        is_held = self._disk_store.is_ahead_of_database or self._host.stopping.is_set()
        return {} if is_held else self._runners
