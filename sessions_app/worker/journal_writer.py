"""Commits the journal buffers of all of a worker's lines together, off the event loop."""

import asyncio
import time
from typing import Protocol

from console.runtime.database import Database
from console.runtime.pacing import Pacer
from console.runtime.signals import Wakeup
from sessions_app.journal import writing
from sessions_app.models import Line, LineStatus
from sessions_app.worker.journal_buffer import JournalBuffer

RENEW_SECONDS = 0.5
# Under a steady stream, a short wait makes fewer and larger commits. A quiet or a flooded worker never waits.
GATHER_SECONDS, FLOODED_BYTES = 0.025, 512 * 1024
# Past this many unwritten bytes, busy lines stop reading and TCP holds the venue back.
MAX_BACKLOG = 4 * 1024 * 1024
QUIET_LINE_BACKLOG = 64 * 1024


class BufferOwner(Protocol):
    def before_write(self) -> None:
        """Bring the line's status up to date."""

    def after_write(self) -> None:
        """Some backlog has been committed, this line's or another's."""

    def on_lease_lost(self) -> None:
        """Another worker has the line. The buffer has been closed, and its last batch was not stored."""


class JournalWriter:
    """Each write also renews the lines' leases. So a worker that cannot store does not go on looking live."""

    def __init__(self) -> None:
        self._owners: dict[JournalBuffer, BufferOwner] = {}
        self._wakeup = Wakeup()

    def open(self, line: Line, status: LineStatus, owner: BufferOwner) -> JournalBuffer:
        buffer = JournalBuffer(line, status, self._wakeup)
        self._owners[buffer] = owner
        return buffer

    def close(self, buffer: JournalBuffer) -> None:
        self._owners.pop(buffer, None)

    def is_overloaded_by(self, buffer: JournalBuffer) -> bool:
        """Whether this buffer's line should stop reading until more has been committed."""
        return (
            buffer.backlog > QUIET_LINE_BACKLOG and sum(each.backlog for each in self._owners) > MAX_BACKLOG
        )

    async def run(self) -> None:
        database, renewed_at = Database("journal"), 0.0
        pacer = Pacer(slow=500, least=0, fast=2500, most=GATHER_SECONDS)
        try:
            while True:
                await self._wakeup.wait(max(0, renewed_at + RENEW_SECONDS - time.monotonic()))
                if renew := time.monotonic() - renewed_at >= RENEW_SECONDS:
                    renewed_at = time.monotonic()
                if buffers := [buffer for buffer in self._owners if renew or buffer.has_work]:
                    is_flooded = sum(buffer.backlog for buffer in buffers) >= FLOODED_BYTES
                    pause = pacer.pause_after(await self._write(database, buffers))
                    if pause and not is_flooded:
                        await asyncio.sleep(pause)
        finally:
            database.close()

    async def _write(self, database: Database, buffers: list[JournalBuffer]) -> int:
        """Returns how many frames there were."""
        for buffer in buffers:
            self._owners[buffer].before_write()
        taken = [buffer.take() for buffer in buffers]
        lost = await database.retry_forever(writing.write, [batch for batch, _ in taken])
        for buffer, (batch, committed) in zip(buffers, taken, strict=True):
            if batch.line_id not in lost:
                committed()
            elif owner := self._owners.pop(buffer, None):
                owner.on_lease_lost()
        for owner in self._owners.values():
            owner.after_write()
        return sum(len(run.entries) for batch, _ in taken for run in batch.runs)
