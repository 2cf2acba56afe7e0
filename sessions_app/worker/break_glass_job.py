"""Runs the kill switch's state machine for one break-glass request, with no database."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import cast

from django.utils import timezone

from protocols.link import KillSwitchAnswered, PipelinedLink
from protocols.text import Text
from sessions_app.interfaces import KillRules
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.kill_switch.break_glass.records import (
    Outcome,
    Reach,
    Record,
    Sending,
    SwitchRequest,
    WorkerReply,
)
from sessions_app.kill_switch.machine import legs, numbering
from sessions_app.kill_switch.machine.legs import Command, Leg, Sender
from sessions_app.kill_switch.machine.scopes import LegPlan
from sessions_app.kill_switch.machine.states import LegState
from sessions_app.models import KillCommand
from sessions_app.worker.runner import LineRunner

# How often a paused leg looks whether the database is back.
LOOK_SECONDS = 0.25


class BreakGlassJob:
    def __init__(
        self,
        request: SwitchRequest,
        plans: list[LegPlan],
        runners: Mapping[int, LineRunner],
        store: DiskStore,
    ) -> None:
        self._request, self._runners, self._store = request, runners, store
        self._plans = plans
        # By line name. A line with several legs has an outcome for each, by the leg's position.
        self._outcomes: dict[str, dict[int, tuple[Reach, Text]]] = {}
        self._awaited: dict[tuple[int, str], asyncio.Future[int]] = {}
        self._problems: set[Text] = set()
        for index, plan in enumerate(self._plans):
            for name, line_id in _names(plan):
                self._outcomes.setdefault(name, {})[index] = self._first_outcome(plan, line_id)

    async def run(self) -> None:
        await asyncio.gather(
            *(self._run_leg(index, plan, plan.rules) for index, plan in enumerate(self._plans) if plan.rules)
        )

    def take_answer(self, line_id: int, answer: KillSwitchAnswered) -> bool:
        """Return whether this job was waiting for the answer."""
        if (awaited := self._awaited.get((line_id, answer.command))) and not awaited.done():
            awaited.set_result(answer.status)
            return True
        return False

    def reply(self) -> WorkerReply:
        """Report each line's outcome so far, which is that of its least advanced leg."""
        outcomes = []
        for name, by_leg in self._outcomes.items():
            reach, text = min(by_leg.values(), key=lambda outcome: outcome[0])
            outcomes.append(Outcome(line=name, reach=reach, text=text.to_json()))
        return WorkerReply(outcomes=outcomes, problems=[problem.to_json() for problem in self._problems])

    def _first_outcome(self, plan: LegPlan, line_id: int | None) -> tuple[Reach, Text]:
        if not plan.is_local:
            return Reach.NONE, Text("No live line here can tell the exchange. It goes at the next logon.")
        # Its venue has no kill switch, and only the database knows which orders to cancel.
        if line_id is None or line_id in self._runners:
            return Reach.SOME, Text("Blocked here only. Its open orders stand until the database is back.")
        return Reach.NONE, Text("No worker here holds it. Its open orders stand until the database is back.")

    def _show(self, index: int, reach: Reach, text: Text) -> None:
        for name, _ in _names(self._plans[index]):
            self._outcomes[name][index] = reach, text

    async def _run_leg(self, index: int, plan: LegPlan, rules: KillRules) -> None:
        leg = Leg(rules.max_number, line_ids=[line.pk for line in plan.lines])
        while True:
            # Each wait below has run its full length, whatever the wall clock says.
            now = leg.wait_until or timezone.now()
            leg, command = legs.advance(leg, self._senders(plan, rules), now)
            if command is None:
                break
            line = self._runners[command.line_id].line
            self._show(index, Reach.SOME, Text("Sent through %(line)s, with no answer.", line=line.name))
            if (status := await self._send(plan, rules, command)) is None:
                continue
            verdict, now = rules.verdict(status, releases=False), timezone.now()
            leg = legs.answer(leg, len(leg.commands) - 1, verdict, line.venue.explain(status), now)
            if leg.state is LegState.CONFIRMED:
                text = Text("Confirmed by the exchange, through %(line)s.", line=line.name)
                self._show(index, Reach.CONFIRMED, text)
            elif leg.wait_until:
                self._show(index, Reach.SOME, leg.problem)
                if not await self._pause((leg.wait_until - now).total_seconds()):
                    break
            else:
                text = Text("Refused by the exchange. %(problem)s", problem=leg.problem)
                self._show(index, Reach.SOME, text)
        if leg.state is LegState.REFUSED and not leg.commands:
            self._show(index, Reach.NONE, leg.problem)

    async def _pause(self, seconds: float) -> bool:
        """Wait, and return True. Return False once the database has the switch, which then carries on."""
        for _ in range(round(seconds / LOOK_SECONDS)):
            await asyncio.sleep(LOOK_SECONDS)
            if not self._store.is_ahead_of_database:
                return False
        return True

    def _senders(self, plan: LegPlan, rules: KillRules) -> list[Sender]:
        # Each can send at once, since its link holds a command back until the flow limit has room.
        return [
            Sender(pk, numbering.counter(runner.last_kill_command, line.trading_session, rules.max_number))
            for pk, runner in self._runners.items()
            if (line := runner.line).protocol == plan.protocol
            and runner.is_live
            and rules.can_carry(line, plan.target)
        ]

    async def _send(self, plan: LegPlan, rules: KillRules, command: Command) -> int | None:
        """Save the command, send it, and return the status of its answer if one comes in time."""
        runner = self._runners[command.line_id]
        line, data = runner.line, rules.command(plan.target, command.number, releases=False)
        runner.last_kill_command = KillCommand(trading_session=line.trading_session, number=command.number)
        sending = Sending(
            line_id=line.pk,
            protocol=plan.protocol,
            target=plan.target,
            trading_session=line.trading_session,
            number=command.number,
            data=data,
            sent_at=timezone.now(),
        )
        # One at a time on a line, or a later number could leave first.
        async with runner.kill_turn:
            await self._save(sending)
            answer = self._awaited[line.pk, data] = asyncio.get_running_loop().create_future()
            if connection := runner.connection:
                connection.act(cast(PipelinedLink, connection.link).send_kill_switch, data)
        with suppress(TimeoutError):
            status: int = await asyncio.wait_for(answer, legs.ANSWER_TIMEOUT.total_seconds())
            await self._save(sending.model_copy(update={"status": status}))
            return status
        return None

    async def _save(self, sending: Sending) -> None:
        # A disk that fails is no reason to leave the exchange untold.
        if problem := await self._store.save(Record(request=self._request, sending=sending)):
            self._problems.add(problem)


def _names(plan: LegPlan) -> list[tuple[str, int | None]]:
    """Return the name and id of each of the leg's lines. A branch with no line goes by the leg's label."""
    return [(line.name, line.pk) for line in plan.lines] or [(str(plan.label), None)]
