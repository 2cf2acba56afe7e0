"""Claims this worker's share of the lines, runs each, and hands them back on the way out."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from math import ceil
from typing import Protocol

from console.runtime.database import Database, Unavailable
from console.runtime.host import Host
from protocols.link import TransferEvent
from protocols.text import Text
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.lines import failover
from sessions_app.lines.controls import LINES, announce_change
from sessions_app.models import Line, LineState
from sessions_app.worker import leases
from sessions_app.worker.break_glass import BreakGlassServer
from sessions_app.worker.call import Listeners
from sessions_app.worker.dialler import can_bind
from sessions_app.worker.gate import OpenLines
from sessions_app.worker.kill_sender import KillSwitchSender
from sessions_app.worker.logbook import Scribe
from sessions_app.worker.order_courier import OrderCourier
from sessions_app.worker.runner import LineRunner, Shared

POLL_SECONDS = 0.5
# How long a line over this worker's share is left for another worker.
COURTESY_SECONDS = 0.6
# For requests on their way out to leave and be answered, so that a planned stop puts none in doubt.
DRAIN_SECONDS = 0.1
PARTING_SECONDS = 3


class TransferCourier(Protocol):
    """Carries files over this worker's lines."""

    def take(self, runner: LineRunner, event: TransferEvent) -> None: ...

    def wake(self) -> None: ...

    async def run(self) -> None: ...


# Apps that build on this one add theirs.
transfer_couriers: list[Callable[[Host, Mapping[int, LineRunner]], TransferCourier]] = []


async def hold_lines(host: Host) -> None:
    await LineService(host).run()


class LineService:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._runners: dict[int, LineRunner] = {}
        self._free_since: dict[int, float] = {}
        # Every line, as last read from the database.
        self._lines: list[Line] = []
        disk_store = DiskStore()
        self._break_glass = BreakGlassServer(host, self._runners, self._lines, disk_store)
        self._kill_sender = KillSwitchSender(host, self._runners, self._break_glass)
        self._order_courier = OrderCourier(host, OpenLines(host, self._runners, disk_store))
        self._host_failures: asyncio.Queue[Line] = asyncio.Queue()
        self._transfer_couriers = [make(host, self._runners) for make in transfer_couriers]
        listeners = Listeners(
            self._on_live,
            self._kill_sender.take_answer,
            self._host_failures.put_nowait,
            self._order_courier.wake_for_requests,
            self._on_transfer,
        )
        self._shared = Shared(Scribe(), Database("logons"), listeners)

    def _on_live(self) -> None:
        self._kill_sender.wake()
        self._order_courier.wake()
        for courier in self._transfer_couriers:
            courier.wake()

    def _on_transfer(self, line_id: int, event: TransferEvent) -> None:
        for courier in self._transfer_couriers:
            courier.take(self._runners[line_id], event)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            helpers = [
                tasks.create_task(work)
                for work in (
                    self._shared.scribe.run(),
                    self._kill_sender.run(),
                    self._pass_on_host_failures(),
                )
            ]
            helpers.append(tasks.create_task(self._break_glass.run()))
            helpers += [tasks.create_task(courier.run()) for courier in self._transfer_couriers]
            orders = tasks.create_task(self._order_courier.run())
            steering = tasks.create_task(self._steer())
            await self._host.stopping.wait()
            steering.cancel()
            await asyncio.sleep(DRAIN_SECONDS)
            orders.cancel()
            await self._hand_back()
            for helper in helpers:
                helper.cancel()
        self._shared.logon_database.close()

    async def _pass_on_host_failures(self) -> None:
        """Through the database, since other workers hold lines too."""
        while True:
            await self._host.database.retry_forever(failover.host_failed, await self._host_failures.get())

    async def _steer(self) -> None:
        host = self._host
        while True:
            with suppress(Unavailable):
                lines, free, workers = await host.database.run(leases.survey, host)
                self._follow(lines)
                if host.is_listening and (wanted := self._choose(lines, free, workers)):
                    for status, last_kill_command in await host.database.run(leases.take_over, host, wanted):
                        runner = self._runners[status.pk] = LineRunner(status.line, status, self._shared)
                        runner.last_kill_command = last_kill_command
                        runner.task.add_done_callback(lambda _: host.wakeups[LINES].wake())
                self._lines[:] = [*lines.values(), *await host.database.run(leases.stopped_lines)]
            await host.wakeups[LINES].wait(self._pause())

    def _pause(self) -> float:
        """Until the next look, which comes early for a line whose courtesy is about to end."""
        left = (since + COURTESY_SECONDS - time.monotonic() for since in self._free_since.values())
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
        now = time.monotonic()
        usable = [pk for pk in sorted(free - self._runners.keys()) if can_bind(lines[pk].source[0])]
        self._free_since = {pk: self._free_since.get(pk, now) for pk in usable}
        room = ceil(len(lines) / max(1, workers)) - len(self._runners)
        return [
            pk
            for rank, pk in enumerate(usable)
            if rank < room or now - self._free_since[pk] > COURTESY_SECONDS
        ]

    async def _hand_back(self) -> None:
        for runner in self._runners.values():
            runner.stop(LineState.RETRYING, Text("Its worker was stopped."))
        with suppress(TimeoutError, Unavailable):
            async with asyncio.timeout(PARTING_SECONDS):
                await asyncio.gather(
                    *(runner.task for runner in self._runners.values()), return_exceptions=True
                )
                await self._host.database.run(self._host.sign_off)
                await self._host.database.run(announce_change)
