"""The state machine's second store: a line worker's records on disk, until PostgreSQL has them."""

import asyncio

from console.runtime.database import Database
from console.runtime.signals import Wakeup
from protocols.text import Text
from sessions_app.kill_switch.break_glass import records, storing
from sessions_app.kill_switch.break_glass.records import Record

# A disk that hangs may be the very reason that the database is away.
SYNC_SECONDS = 2


class DiskStore:
    def __init__(self) -> None:
        self._pending: dict[str, Record] = {}
        # Until the folder has been read, an earlier run may have left records there.
        self._is_unread = True
        self._changed = Wakeup()

    @property
    def is_ahead_of_database(self) -> bool:
        """Whether there may be a record that PostgreSQL does not have yet."""
        return self._is_unread or bool(self._pending)

    def add(self, record: Record) -> None:
        """Take a record that is on disk already."""
        self._pending[record.name] = record
        self._changed.wake()

    async def save(self, record: Record) -> Text | None:
        """Write a record. If the disk refuses, keep it in memory and return the reason."""
        self._pending[record.name] = record
        try:
            await asyncio.wait_for(asyncio.to_thread(record.sync), SYNC_SECONDS)
        except OSError as error:
            return records.not_written(error)
        finally:
            self._changed.wake()
        return None

    async def wait_for_change(self, at_most: float) -> None:
        await self._changed.wait(at_most)

    async def move_to(self, database: Database) -> None:
        """Store every record in PostgreSQL. Raise `Unavailable` if that fails."""
        moving = dict(self._pending)
        if bool(moving) or await asyncio.to_thread(records.has_any):
            await database.run(storing.store_all, moving.values())
        self._pending = {name: each for name, each in self._pending.items() if moving.get(name) is not each}
        self._is_unread = False
