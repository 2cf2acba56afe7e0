"""What a line has to store, gathered on the event loop and committed off it, a group at a time."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime

from django.db.models import Model
from django.utils import timezone

from console.models import Level
from console.runtime.database import Database
from console.runtime.signals import Wakeup
from protocols.link import Entry
from protocols.text import Text
from sessions_app.journal import writing
from sessions_app.journal.resume import Repeats
from sessions_app.journal.writing import HOLDERS_FIELDS, Batch, Run
from sessions_app.models import Line, LineState, LineStatus

RENEW_SECONDS = 0.5
# Under a steady stream, a short wait makes fewer and larger commits. A quiet or a flooded worker never waits.
BUSY_BYTES, GATHERED_BYTES, GATHER_SECONDS = 4 * 1024, 512 * 1024, 0.025
# Past this many unwritten bytes, busy lines stop reading and TCP holds the venue back.
MAX_BACKLOG = 4 * 1024 * 1024
QUIET_LINE_BACKLOG = 64 * 1024


class Logbook:
    """`status` is the holder's copy: change it freely, and the next batch stores it."""

    def __init__(self, line: Line, status: LineStatus, wakeup: Wakeup) -> None:
        self.line = line
        self.status = status
        self.repeats: Repeats | None = None
        self.backlog = 0
        # Set by the line's runner.
        self.before_write: Callable[[], None] = lambda: None
        self.after_write: Callable[[], None] = lambda: None
        self.on_lost: Callable[[], object] = lambda: None
        self._wakeup = wakeup
        self._runs: list[Run] = []
        self._rows: list[Model] = []
        self._waiters: list[asyncio.Future[None]] = []
        self._is_news = False
        self._warned: set[str] = set()

    def add_frames(self, entries: list[Entry], size: int, *, can_wait: bool = False) -> None:
        """Those that can wait go with the next commit, which the lease's renewal brings soon enough."""
        self._runs.append(Run(datetime.now(UTC), entries, self.repeats))
        self.backlog += size
        if not can_wait:
            self._wakeup.wake()

    def add_event(self, level: Level, text: Text) -> None:
        self.add_row(self.line.event(level, text))

    def add_row(self, row: Model) -> None:
        self._rows.append(row)
        self._announce()

    def warn_once(self, level: Level, text: Text) -> None:
        """Once for each kind of failure in an outage."""
        if text.template not in self._warned:
            self._warned.add(text.template)
            self.add_event(level, text)

    def forget_warnings(self) -> None:
        self._warned.clear()

    def halt(self, reason: Text) -> None:
        self.set_state(LineState.NEEDS_ATTENTION, reason)
        self.add_event(Level.ERROR, reason)

    def set_state(self, state: LineState, reason: Text) -> None:
        status = self.status
        if status.state != state:
            status.since = timezone.now()
        if (status.state, status.reason) != (state, reason):
            status.state, status.reason = state, reason
            self._announce()

    async def flush(self) -> None:
        """Wait until everything so far is committed."""
        await self._next_commit()

    def when_committed(self, then: Callable[[], None]) -> None:
        self._next_commit().add_done_callback(lambda _: then())

    def _next_commit(self) -> "asyncio.Future[None]":
        self._waiters.append(waiter := asyncio.get_running_loop().create_future())
        self._wakeup.wake()
        return waiter

    @property
    def has_work(self) -> bool:
        return bool(self._runs or self._waiters or self._is_news)

    def take(self) -> tuple[Batch, Callable[[], None]]:
        """The next batch, and what to call once it is committed."""
        self.before_write()
        status, size, waiters = self.status, self.backlog, self._waiters
        status.writes += 1
        fields = {name: getattr(status, name) for name in HOLDERS_FIELDS}
        fields |= {name: value.to_json() for name, value in fields.items() if isinstance(value, Text)}
        batch = Batch(status.line_id, status.fence, fields, self._runs, self._rows, self._is_news)
        self._runs, self._rows, self._waiters, self._is_news = [], [], [], False

        def committed() -> None:
            self.backlog -= size
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(None)

        return batch, committed

    def _announce(self) -> None:
        self._is_news = True
        self._wakeup.wake()


class Scribe:
    """Writes every logbook of one worker. Renewing a lease is part of the write, so a worker that cannot
    store what it receives does not go on looking live.
    """

    def __init__(self) -> None:
        self._books: set[Logbook] = set()
        self._wakeup = Wakeup()

    def open(self, line: Line, status: LineStatus) -> Logbook:
        self._books.add(book := Logbook(line, status, self._wakeup))
        return book

    def close(self, book: Logbook) -> None:
        self._books.discard(book)

    def is_swamped_by(self, book: Logbook) -> bool:
        return book.backlog > QUIET_LINE_BACKLOG and sum(each.backlog for each in self._books) > MAX_BACKLOG

    async def run(self) -> None:
        database, renewed_at = Database("journal"), 0.0
        try:
            while True:
                await self._wakeup.wait(max(0, renewed_at + RENEW_SECONDS - time.monotonic()))
                if renew := time.monotonic() - renewed_at >= RENEW_SECONDS:
                    renewed_at = time.monotonic()
                if books := [book for book in self._books if renew or book.has_work]:
                    is_busy = BUSY_BYTES < sum(book.backlog for book in books) < GATHERED_BYTES
                    await self._write(database, books)
                    if is_busy:
                        await asyncio.sleep(GATHER_SECONDS)
        finally:
            database.close()

    async def _write(self, database: Database, books: list[Logbook]) -> None:
        taken = [book.take() for book in books]
        lost = await database.retry_forever(writing.write, [batch for batch, _ in taken])
        for book, (batch, committed) in zip(books, taken, strict=True):
            if batch.line_id in lost:
                self.close(book)
                book.on_lost()
            else:
                committed()
        for book in self._books:
            book.after_write()
