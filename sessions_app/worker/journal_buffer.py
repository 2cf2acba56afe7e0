"""Holds a line's frames, rows and status in memory until the journal writer commits them."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from django.db.models import Model
from django.utils import timezone

from console.models import Level
from console.runtime.signals import Wakeup
from protocols.link import Entry
from protocols.text import Text
from sessions_app.journal.resume import Repeats
from sessions_app.journal.writing import HOLDERS_FIELDS, Batch, Run
from sessions_app.models import Line, LineState, LineStatus


class JournalBuffer:
    """`status` is this worker's copy of the line's status. Change it freely, and the next batch stores it."""

    def __init__(self, line: Line, status: LineStatus, wakeup: Wakeup) -> None:
        self.line = line
        self.status = status
        self.repeats: Repeats | None = None
        # Bytes that are not yet committed.
        self.backlog = 0
        self._wakeup = wakeup
        self._runs: list[Run] = []
        self._rows: list[Model] = []
        self._waiters: list[asyncio.Future[None]] = []
        self._has_changed = False
        self._warned: set[str] = set()

    def add_frames(self, entries: list[Entry], size: int, *, can_wait: bool = False) -> None:
        """Add frames. With `can_wait` they start no commit, and go with the next renewal of the lease."""
        self._runs.append(Run(datetime.now(UTC), entries, self.repeats))
        self.backlog += size
        if not can_wait:
            self._wakeup.wake()

    def add_event(self, level: Level, text: Text) -> None:
        self.add_row(self.line.event(level, text))

    def add_row(self, row: Model) -> None:
        self._rows.append(row)
        self._mark_changed()

    def remember(self, facts: dict[str, Any]) -> None:
        """Keep facts about the venue for later connections, on this worker or another."""
        # A new dict, since the journal's thread may be reading the old one.
        self.status.venue_state = self.status.venue_state | facts

    def warn_once(self, level: Level, text: Text) -> None:
        """Add an event, unless one of its kind has been added since the line was last live."""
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
            self._mark_changed()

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
        return bool(self._runs or self._waiters or self._has_changed)

    def take(self) -> tuple[Batch, Callable[[], None]]:
        """Return the next batch, and a function to call once it is committed."""
        status, size, waiters = self.status, self.backlog, self._waiters
        status.writes += 1
        fields = {name: getattr(status, name) for name in HOLDERS_FIELDS}
        fields |= {name: value.to_json() for name, value in fields.items() if isinstance(value, Text)}
        batch = Batch(status.line_id, status.fence, fields, self._runs, self._rows, self._has_changed)
        self._runs, self._rows, self._waiters, self._has_changed = [], [], [], False

        def committed() -> None:
            self.backlog -= size
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(None)

        return batch, committed

    def _mark_changed(self) -> None:
        self._has_changed = True
        self._wakeup.wake()
