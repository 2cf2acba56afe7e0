"""Runs one feed: reads its circuits, merges their messages, and stores them."""

import asyncio
import time
from datetime import date, datetime, timedelta
from functools import partial

from django.utils import timezone

from console.models import Event
from console.runtime.database import Database
from console.runtime.signals import Wakeup
from marketdata_app.gauges import Gauges, label_of
from marketdata_app.models import Feed
from marketdata_app.recovery.recoverer import Recoverer
from marketdata_app.storing import quotes, writing
from marketdata_app.storing.writing import Fenced, Update
from marketdata_app.worker import silence
from marketdata_app.worker.circuit import Circuit
from marketdata_app.worker.leases import Claim
from protocols.mainboard.framing import is_cyclic, numbering_of
from protocols.mainboard.quotes import Board
from protocols.merging import Batch, Merger

TICK_SECONDS = 0.025
WRITE_SECONDS = 0.2
# An idle feed writes this often, to renew its lease.
RENEW_SECONDS = 0.9
# The most to buffer while the database is down. Past this the kernel drops messages, and they become a gap.
MAX_UNSTORED_BYTES = 32 * 1024 * 1024
# If no circuit opens in this time, the feed is released. A worker on another host may have its interface.
OPENING_SECONDS = 5
# After this much silence, and on a later day, the next message begins a new run.
NIGHT = timedelta(minutes=30)


class FeedRunner:
    def __init__(self, claim: Claim, database: Database, finished: Wakeup) -> None:
        """Start the feed. `finished` is woken once `task` is done."""
        self.feed = claim.status.feed
        self._claim, self._database = claim, database
        self._writes, self._day = claim.status.writes, timezone.localdate()
        self._merger = Merger(len(self.feed.circuits), is_cyclic, claim.last_serial, numbering_of)
        self._merger.tick(time.monotonic())
        self._board = Board(claim.quotes) if self.feed.is_mainboard else None
        self._circuits = [self._circuit(index) for index in range(len(self.feed.circuits))]
        # By stream: its current run's serial, and when that last had a message.
        self._heard: dict[int, tuple[int, datetime]] = {}
        for run, missing in claim.runs:
            resumed = self._merger.add_run(run.stream, run.serial)
            resumed.resume(run.first, run.next, dict(run.landmarks), missing)
            self._heard[run.stream] = run.serial, run.heard_at
        self._events: list[Event] = []
        self._is_stopping = self._is_paused = self.has_listened = False
        self._wanted, self._written_at = Wakeup(), 0.0
        self._waiters: list[asyncio.Future[None]] = []
        self.recoverer = Recoverer(self.feed.pk, self._merger, database, self._stored)
        self.task = asyncio.create_task(self._run())
        self.task.add_done_callback(lambda _task: finished.wake())

    def follow(self, feed: Feed | None) -> None:
        """Take the feed's new settings.

        A feed whose circuits have changed is stopped, to be claimed afresh.
        """
        if feed and (feed.protocol, feed.circuits) == (self.feed.protocol, self.feed.circuits):
            self.feed = feed
        else:
            self.stop()

    def stop(self) -> None:
        self._is_stopping = True
        self._wanted.wake()

    def _circuit(self, index: int) -> Circuit:
        settings, status = self.feed.circuits[index], self._claim.status
        gauges = Gauges(label_of(settings))
        for stored in status.circuits:
            if stored["name"] == gauges.name:
                gauges.streams = stored.get("streams", [])
                if status.day == self._day:
                    vars(gauges).update({name: stored[name] for name in Gauges.COUNTS})
        return Circuit(settings, gauges, self.feed.framing, partial(self._merger.take, index))

    async def _run(self) -> None:
        try:
            self._each_second()
            async with asyncio.TaskGroup() as tasks:
                helpers = [tasks.create_task(work) for work in (self._tick_forever(), self.recoverer.run())]
                while not self._is_stopping:
                    await self._write()
                    await self._wanted.wait(WRITE_SECONDS)
                for helper in helpers:
                    helper.cancel()
            self._close()
            self._merger.flush()
            await self._write(is_last=True)
        except* Fenced:
            pass  # the new holder finds whatever we had not stored as a gap
        finally:
            self._close()

    def _close(self) -> None:
        for circuit in self._circuits:
            circuit.close()

    async def _tick_forever(self) -> None:
        started = second = time.monotonic()
        while True:
            await asyncio.sleep(TICK_SECONDS)
            now = time.monotonic()
            self._merger.tick(now)
            self._pause_reading(sum(each.bytes for each in self._circuits) > MAX_UNSTORED_BYTES)
            if now - second >= 1:
                second = max(second + 1, now - 1)
                for circuit in self._circuits:
                    circuit.count_second()
                self._each_second()
                if now - started > OPENING_SECONDS and not self.has_listened:
                    self.stop()

    def _each_second(self) -> None:
        now = timezone.localtime()
        for stream, (serial, heard_at) in self._heard.items():
            is_over = timezone.localdate(heard_at) < now.date() and now - heard_at > NIGHT
            if is_over and (run := self._merger.runs.get(stream)) and run.serial == serial:
                self._merger.retire(stream)
        for circuit in self._circuits:
            if not circuit.is_open:
                circuit.open()
            self.has_listened |= circuit.is_open
        self._events += silence.check_circuits(self.feed, self._circuits, now)

    def _pause_reading(self, is_full: bool) -> None:
        if is_full != self._is_paused:
            self._is_paused = is_full
            for circuit in self._circuits:
                circuit.pause() if is_full else circuit.resume()

    async def _stored(self) -> None:
        """Returns once everything that the merger has now is committed."""
        self._waiters.append(waiter := asyncio.get_running_loop().create_future())
        self._wanted.wake()
        await waiter

    async def _write(self, *, is_last: bool = False) -> None:
        batches, waiters, self._waiters = self._merger.collect(), self._waiters, []
        is_due = time.monotonic() - self._written_at > RENEW_SECONDS
        has_counts = self._merger.tally.duplicates or any(each.corrupt for each in self._circuits)
        if batches or has_counts or is_due or is_last:
            self._written_at = time.monotonic()
            await self._database.retry_forever(writing.write, self._update(batches, is_last))
        if any(batch.gaps for batch in batches):
            self.recoverer.wake()
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(None)

    def _update(self, batches: list[Batch], is_last: bool) -> Update:
        """Builds the next write and resets the counts. It copies whatever the loop may change."""
        now, tally = timezone.localtime(), self._merger.tally
        self._reset_daily_counts(now.date())
        for batch in batches:
            self._follow_run(batch, now)
        corrupt = tally.wild
        for index, circuit in enumerate(self._circuits):
            circuit.gauges.lost += tally.skipped.pop(index, 0)
            corrupt += circuit.corrupt
            circuit.corrupt = circuit.bytes = 0
        duplicates, tally.duplicates, tally.wild = tally.duplicates, 0, 0
        events, self._events = self._events, []
        self._writes += 1
        return Update(
            feed=self.feed,
            fence=self._claim.status.fence,
            number=self._writes,
            at=now,
            batches=batches,
            duplicates=duplicates,
            corrupt=corrupt,
            circuits=[circuit.gauges.to_json() for circuit in self._circuits],
            unconfirmed=[
                gap
                for run in self._merger.runs.values()
                if (gap := run.unconfirmed_gap) and not is_cyclic(run.stream)
            ],
            quotes=quotes.rows(self._board.collect()) if self._board else [],
            events=events,
            is_last=is_last,
        )

    def _reset_daily_counts(self, today: date) -> None:
        if today != self._day:
            self._day = today
            for circuit in self._circuits:
                vars(circuit.gauges).update(dict.fromkeys(Gauges.COUNTS, 0))

    def _follow_run(self, batch: Batch, now: datetime) -> None:
        current, _at = self._heard.get(batch.stream, (0, now))
        if batch.serial < current:
            return
        self._heard[batch.stream] = batch.serial, now
        if self._board:
            if batch.serial > current:
                self._board.forget(batch.stream)
            self._board.take_in_order(batch.ready.values())
            for frame in (*batch.unnumbered, *batch.late.values()):
                self._board.take(frame, batch.next - 1)
