"""Sends the kill-switch commands that are due on this worker's live lines, and stores the answers."""

import asyncio
import time
from collections.abc import Mapping
from typing import cast

from console.runtime.database import RETRY_SECONDS, Database, Unavailable
from console.runtime.host import Host
from protocols.flow import Priority
from protocols.link import KillSwitchAnswered, PipelinedLink
from sessions_app.kill_switch import dispatch
from sessions_app.kill_switch.dispatch import Carrier
from sessions_app.kill_switch.store import KILL_SWITCHES
from sessions_app.worker.break_glass import BreakGlassServer
from sessions_app.worker.runner import LineRunner
from sessions_app.worker.sweeper import keep_sweeping

POLL_SECONDS = 0.25


class KillSwitchSender:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner], break_glass: BreakGlassServer) -> None:
        self._host = host
        self._break_glass = break_glass
        self._runners = runners
        self._wakeup = host.wakeups[KILL_SWITCHES]
        self._answers: list[tuple[int, KillSwitchAnswered]] = []

    def wake(self) -> None:
        self._wakeup.wake()

    def take_answer(self, line_id: int, answer: KillSwitchAnswered) -> None:
        if not self._break_glass.take_answer(line_id, answer):
            self._answers.append((line_id, answer))
            self.wake()

    async def run(self) -> None:
        await asyncio.gather(self._keep_sending(), keep_sweeping(self._host))

    async def _keep_sending(self) -> None:
        # A connection of its own, so that it never waits behind the journal.
        database = Database("kill-switch")
        try:
            while True:
                was_woken = await self._wakeup.wait(POLL_SECONDS)
                try:
                    await self._deliver(database, was_woken=was_woken)
                except Unavailable:
                    await self._wakeup.wait(RETRY_SECONDS)
        finally:
            database.close()

    async def _deliver(self, database: Database, *, was_woken: bool) -> None:
        if self._break_glass.is_using_numbers:
            return
        while self._answers:
            await database.run(dispatch.record_answer, *self._answers[0])
            del self._answers[0]
        carriers = {
            line_id: Carrier(
                runner.line, runner.status.fence, runner.flow.room(Priority.KILL_SWITCH, time.monotonic())
            )
            for line_id, runner in self._runners.items()
            if runner.is_live and runner.line.venue.kill_rules
        }
        for command in await database.run(
            dispatch.due_commands, self._host.token, carriers, is_expected=was_woken
        ):
            if runner := self._runners.get(command.line_id):
                runner.last_kill_command = command
                if connection := runner.connection:
                    connection.act(cast(PipelinedLink, connection.link).send_kill_switch, command.data)
