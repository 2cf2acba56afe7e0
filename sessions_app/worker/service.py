"""Claims this worker's share of the lines, runs each, and hands them back on the way out."""

import asyncio
import gc
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from math import ceil
from typing import Protocol

from django.apps import apps
from django.utils.module_loading import import_string

from console.runtime.database import Database, Unavailable
from console.runtime.host import Host
from protocols.link import KillSwitchAnswered, TransferEvent
from protocols.text import Text
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.lines import failover
from sessions_app.lines.controls import LINES, announce_change
from sessions_app.models import Line, LineState
from sessions_app.orders import events
from sessions_app.worker import away_watch, leases
from sessions_app.worker.break_glass import BreakGlassServer
from sessions_app.worker.dialling import can_bind
from sessions_app.worker.gate import OpenLines
from sessions_app.worker.journal_writer import JournalWriter
from sessions_app.worker.kill_sender import KillSwitchSender
from sessions_app.worker.mover import keep_moving
from sessions_app.worker.order_sender import OrderSender
from sessions_app.worker.runner import LineRunner, Shared

POLL_SECONDS = 0.5
# How long a line over this worker's share is left for another worker.
CLAIM_DELAY_SECONDS = 0.6
# For requests on their way out to leave and be answered, so that a planned stop puts none in doubt.
DRAIN_SECONDS = 0.1
# For the lines to log off and store their last frames.
STOP_SECONDS = 3


class TransferHandler(Protocol):
    """Sends and receives files on this worker's lines."""

    def take(self, runner: LineRunner, event: TransferEvent) -> None: ...

    def wake(self) -> None: ...

    async def run(self) -> None: ...


MakeTransferHandler = Callable[[Host, Mapping[int, LineRunner]], TransferHandler]


async def hold_lines(host: Host) -> None:
    """Run a line worker. An app adds a `TransferHandler` with its AppConfig's `transfer_handler`."""
    paths = [getattr(config, "transfer_handler", "") for config in apps.get_app_configs()]
    events.notifier.start()
    gc.freeze()  # so that a full collection is short
    await LineService(host, [import_string(path) for path in paths if path]).run()


class LineService:
    def __init__(self, host: Host, transfer_handlers: Iterable[MakeTransferHandler]) -> None:
        self._host = host
        self._runners: dict[int, LineRunner] = {}
        self._free_since: dict[int, float] = {}
        self._disk_store = disk_store = DiskStore()
        self._break_glass = BreakGlassServer(host, self._runners, disk_store)
        self._kill_sender = KillSwitchSender(host, self._runners, self._break_glass)
        self._order_sender = OrderSender(host, OpenLines(host, self._runners, disk_store))
        self._host_failures: asyncio.Queue[Line] = asyncio.Queue()
        self._transfer_handlers = [make(host, self._runners) for make in transfer_handlers]
        self._shared = Shared(JournalWriter(), Database("logons"), self, host.wakeups[LINES])

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            background = [
                tasks.create_task(work)
                for work in (
                    self._shared.writer.run(),
                    self._kill_sender.run(),
                    self._pass_on_host_failures(),
                    keep_moving(self._disk_store),
                    away_watch.keep_watching(),
                )
            ]
            background.append(tasks.create_task(self._break_glass.run()))
            background += [tasks.create_task(handler.run()) for handler in self._transfer_handlers]
            orders = tasks.create_task(self._order_sender.run())
            claiming = tasks.create_task(self._claim_lines())
            await self._host.stopping.wait()
            claiming.cancel()
            await asyncio.sleep(DRAIN_SECONDS)
            orders.cancel()
            await self._release_lines()
            for task in background:
                task.cancel()
        self._shared.logon_database.close()

    async def _pass_on_host_failures(self) -> None:
        """Store each announcement of a host's failure, so that other workers' lines hear of it too."""
        while True:
            await self._host.database.retry_forever(failover.host_failed, await self._host_failures.get())

    async def _claim_lines(self) -> None:
        host = self._host
        while True:
            with suppress(Unavailable):
                lines, free, workers = await host.database.run(leases.survey, host)
                self._follow(lines)
                if host.is_listening and (wanted := self._choose(lines, free, workers)):
                    for status, last_kill_command in await host.database.run(leases.take_over, host, wanted):
                        self._runners[status.pk] = LineRunner(
                            status.line, status, last_kill_command, self._shared
                        )
                stopped = await host.database.run(leases.stopped_lines)
                await self._break_glass.remember([*lines.values(), *stopped])
            await host.wakeups[LINES].wait(self._pause())

    def _pause(self) -> float:
        """Return the time until the next look. It is shorter when a line's claim delay is about to end."""
        left = (since + CLAIM_DELAY_SECONDS - time.monotonic() for since in self._free_since.values())
        return min([POLL_SECONDS, *(seconds for seconds in left if seconds > 0)])

    def _follow(self, lines: dict[int, Line]) -> None:
        for line_id, runner in list(self._runners.items()):
            if runner.task.done():
                del self._runners[line_id]
            elif line_id in lines:
                runner.follow(lines[line_id])
            else:
                runner.stop(LineState.STOPPED)

    def _choose(self, lines: dict[int, Line], free: set[int], workers: int) -> list[int]:
        """Choose the free lines to claim: our share, and any that no other worker has taken in time."""
        now = time.monotonic()
        usable = [pk for pk in sorted(free - self._runners.keys()) if can_bind(lines[pk].source[0])]
        self._free_since = {pk: self._free_since.get(pk, now) for pk in usable}
        room = ceil(len(lines) / max(1, workers)) - len(self._runners)
        return [
            pk
            for rank, pk in enumerate(usable)
            if rank < room or now - self._free_since[pk] > CLAIM_DELAY_SECONDS
        ]

    async def _release_lines(self) -> None:
        for runner in self._runners.values():
            runner.stop(LineState.RETRYING, Text("Its worker was stopped."))
        with suppress(TimeoutError, Unavailable):
            async with asyncio.timeout(STOP_SECONDS):
                await asyncio.gather(
                    *(runner.task for runner in self._runners.values()), return_exceptions=True
                )
                await self._host.database.run(self._host.sign_off)
                await self._host.database.run(announce_change)

    # As every session's listener

    def on_live(self) -> None:
        self._kill_sender.wake()
        self._order_sender.wake()
        for handler in self._transfer_handlers:
            handler.wake()

    def on_reply_stored(self) -> None:
        self._order_sender.wake_for_reply()

    def on_kill_answer(self, line_id: int, answer: KillSwitchAnswered) -> None:
        self._kill_sender.take_answer(line_id, answer)

    def on_host_failed(self, line: Line) -> None:
        self._host_failures.put_nowait(line)

    def on_transfer(self, line_id: int, event: TransferEvent) -> None:
        for handler in self._transfer_handlers:
            handler.take(self._runners[line_id], event)
