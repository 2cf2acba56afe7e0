"""One break-glass demand, carried out with nothing but what this worker has in memory."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from django.utils import timezone

from protocols.link import KillSwitchAnswered, PipelinedLink
from protocols.text import Text
from sessions_app.break_glass.records import Account, Demand, Outcome, Reach, Record, Scope, Sending
from sessions_app.kill_switch.dispatch import ANSWER_TIMEOUT, MAX_ATTEMPTS
from sessions_app.kill_switch.numbers import next_number
from sessions_app.models import KillCommand, Line
from sessions_app.venues.base import KillRules, Target, Verdict
from sessions_app.worker.runner import LineRunner

BUSY_SECONDS = 1


@dataclass
class Part:
    """What one command to the venue covers."""

    protocol: str
    rules: KillRules
    target: Target
    lines: list[Line] = field(default_factory=list)
    reach: Reach = Reach.NONE
    text: Text = field(
        default_factory=lambda: Text("No live line here can tell the exchange. It goes at the next logon.")
    )


class Mission:
    def __init__(
        self,
        demand: Demand,
        lines: list[Line],
        runners: Mapping[int, LineRunner],
        keep: Callable[[Record], Awaitable[Text | None]],
    ) -> None:
        self._demand, self._runners, self._keep = demand, runners, keep
        self._sockets = [line for line in lines if not line.venue.kill_rules]
        self._parts: list[Part] = []
        self._awaited: dict[tuple[int, str], asyncio.Future[int]] = {}
        self._problems: set[Text] = set()
        for line in lines:
            if rules := line.venue.kill_rules:
                target, _ = rules.target(line, whole_broker=demand.scope != Scope.LINE)
                same = (
                    part for part in self._parts if (part.protocol, part.target) == (line.protocol, target)
                )
                if not (part := next(same, None)):
                    self._parts.append(part := Part(line.protocol, rules, target))
                part.lines.append(line)

    async def run(self) -> None:
        await asyncio.gather(*map(self._tell, self._parts))

    def take_answer(self, line_id: int, answer: KillSwitchAnswered) -> bool:
        if (awaited := self._awaited.get((line_id, answer.command))) and not awaited.done():
            awaited.set_result(answer.status)
            return True
        return False

    def account(self) -> Account:
        found = [(line, part.reach, part.text) for part in self._parts for line in part.lines]
        found += [(line, *self._socket_outcome(line)) for line in self._sockets]
        return Account(
            outcomes=[
                Outcome(line=line.name, reach=reach, text=text.to_json()) for line, reach, text in found
            ],
            problems=[problem.to_json() for problem in self._problems],
        )

    def _socket_outcome(self, line: Line) -> tuple[Reach, Text]:
        """Its venue has no kill switch, and only the database knows which orders to cancel."""
        if line.pk in self._runners:
            return Reach.SOME, Text("Blocked here only. Its open orders stand until the database is back.")
        return Reach.NONE, Text("No worker here holds it. Its open orders stand until the database is back.")

    async def _tell(self, part: Part) -> None:
        ignored: Counter[int] = Counter()
        too_low: dict[int, list[int]] = {}
        for _ in range(MAX_ATTEMPTS):
            if not (chosen := self._choose(part, ignored, too_low)):
                return
            runner, number = chosen
            line = runner.line
            part.reach, part.text = Reach.SOME, Text("Sent through %(line)s, with no answer.", line=line.name)
            if (status := await self._send(part, runner, number)) is None:
                ignored[line.pk] += 1
                continue
            verdict = part.rules.verdict(status, releases=False)
            if verdict is Verdict.DONE:
                part.reach = Reach.CONFIRMED
                part.text = Text("Confirmed by the exchange, through %(line)s.", line=line.name)
                return
            part.text = Text("Refused by the exchange. %(problem)s", problem=line.venue.explain(status))
            if verdict is Verdict.REFUSED:
                return
            if verdict is Verdict.NUMBER_TOO_LOW:
                too_low.setdefault(line.pk, []).append(number)
            else:
                await asyncio.sleep(BUSY_SECONDS)

    def _choose(
        self, part: Part, ignored: Counter[int], too_low: dict[int, list[int]]
    ) -> tuple[LineRunner, int] | None:
        """A line that answers, and then the target's own."""
        for pk in sorted(
            self._runners, key=lambda pk: (ignored[pk], all(pk != own.pk for own in part.lines))
        ):
            runner = self._runners[pk]
            line = runner.line
            is_able = line.protocol == part.protocol and part.rules.can_carry(line, part.target)
            if is_able and runner.is_live:
                last = runner.last_kill_command
                if number := next_number(last, line.trading_session, too_low.get(pk, []), part.rules):
                    return runner, number
        return None

    async def _send(self, part: Part, runner: LineRunner, number: int) -> int | None:
        line, data = runner.line, part.rules.command(part.target, number, releases=False)
        runner.last_kill_command = KillCommand(trading_session=line.trading_session, number=number)
        sending = Sending(
            line_id=line.pk,
            protocol=part.protocol,
            target=part.target,
            trading_session=line.trading_session,
            number=number,
            data=data,
            sent_at=timezone.now(),
        )
        # One at a time on a line, or a later number could leave first.
        async with runner.kill_turn:
            await self._sync(sending)
            answer = self._awaited[line.pk, data] = asyncio.get_running_loop().create_future()
            if connection := runner.connection:
                connection.act(cast(PipelinedLink, connection.link).send_kill_switch, data)
        with suppress(TimeoutError):
            status: int = await asyncio.wait_for(answer, ANSWER_TIMEOUT.total_seconds())
            await self._sync(sending.model_copy(update={"status": status}))
            return status
        return None

    async def _sync(self, sending: Sending) -> None:
        if problem := await self._keep(Record(demand=self._demand, sending=sending)):
            self._problems.add(problem)
