"""A worker's part in the kill switch: choose a line, store a number, and read the venue's answer."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import OuterRef, Q, QuerySet
from django.db.models.functions import Now

from console import statements
from console.locks import Lock
from console.models import Level
from console.statements import AnyOf, Slot, Statement
from protocols.link import KillSwitchAnswered
from protocols.text import NO_TEXT, Text
from sessions_app.kill_switch import numbers, switches
from sessions_app.kill_switch.switches import LegState
from sessions_app.models import KillCommand, KillLeg, Line, LineState, LineStatus
from sessions_app.venues import VENUES
from sessions_app.venues.base import KillRules, Verdict

ANSWER_TIMEOUT = timedelta(seconds=3)
MAX_ATTEMPTS = 6
STRIDES, SPARE_NUMBERS = numbers.STRIDES, numbers.SPARE_NUMBERS


@dataclass
class Carrier:
    """One of this worker's live lines."""

    line: Line
    fence: int
    room: int


def _due_legs() -> QuerySet[KillLeg]:
    # A release, too, waits for the answer to a command in flight: sent by another line, it could overtake it.
    not_waiting = Q(answer_by__isnull=True) | Q(answer_by__lte=Now())
    return KillLeg.objects.filter(
        not_waiting, is_local=False, state__in=[LegState.REQUESTED, LegState.SENT, LegState.UNANSWERED]
    )


def _due_legs_in_full() -> QuerySet[KillLeg]:
    lines = KillLeg.lines.through.objects.filter(killleg=OuterRef("pk")).values("line")
    legs = _due_legs().annotate(line_ids=ArraySubquery(lines), now=Now())
    return legs.select_related("switch").order_by("switch__released_by", "id")  # engagements first


def _possible_carriers() -> QuerySet[LineStatus]:
    elsewhere = Q(state=LineState.LIVE, lease_until__gt=Now()) & ~Q(holder=Slot("holder"))
    ours = Q(AnyOf("pk", "ours"), holder=Slot("holder"))
    return LineStatus.objects.filter(elsewhere | ours).select_related("line").defer("gauges")


_ANY_DUE = Statement(lambda: _due_legs().only("pk").order_by()[:1])
_DUE = Statement(_due_legs_in_full)
_CARRIERS = Statement(_possible_carriers)
_HISTORY = Statement(lambda: KillCommand.objects.filter(leg=Slot("leg")))


def due_commands(holder: str, carriers: dict[int, Carrier]) -> list[KillCommand]:
    """Store the commands that these lines should send now, and return them."""
    if not _ANY_DUE():
        return []
    with Lock.KILL_SWITCHES.transaction():
        statuses = _CARRIERS(holder=holder, ours=list(carriers))
        live = [each for each in statuses if each.holder != holder or each.fence == carriers[each.pk].fence]
        return [command for leg in _DUE() if (command := _advance(leg, live, carriers))]


def _advance(leg: Any, live: list[LineStatus], carriers: dict[int, Carrier]) -> KillCommand | None:
    """`leg` is one of `_due_legs_in_full`."""
    releases = bool(leg.switch.released_by)
    if releases and switches.release_quietly(leg):
        _on_released(leg)
        return None
    history = [command for command in _HISTORY(leg=leg.pk) if command.releases == releases]
    able = [s for s in live if s.line.protocol == leg.protocol and _rules(leg).can_carry(s.line, leg.target)]
    if leg.state == LegState.UNANSWERED:
        # Given up on, until a line logs on afresh.
        if not any(status.state == LineState.LIVE and status.since > history[-1].sent_at for status in able):
            return None
        leg.attempts = 0
    elif leg.attempts >= MAX_ATTEMPTS:
        _give_up(leg, LegState.UNANSWERED, Text("Sent %(count)s times with no answer.", count=leg.attempts))
        return None

    # Every worker ranks the lines alike, so one sends: a line that answers, and then the target's own.
    ignored = Counter(command.line_id for command in history if command.status is None)
    for status in sorted(able, key=lambda s: (ignored[s.pk], s.pk not in leg.line_ids, s.pk)):
        if number := _next_number(status.line, leg, history):
            carrier = carriers.get(status.pk)
            return _store_command(leg, carrier, number, leg.now) if carrier and carrier.room else None
    if able:
        _give_up(
            leg,
            LegState.REFUSED,
            Text("Every live line has used up its kill-switch numbers. Phone the exchange."),
        )
    return None


def _next_number(line: Line, leg: KillLeg, history: list[KillCommand]) -> int | None:
    rules = _rules(leg)
    too_low = [
        command.number
        for command in history[len(history) - leg.attempts :]
        if command.line_id == line.pk
        and command.status
        and rules.verdict(command.status, releases=command.releases) is Verdict.NUMBER_TOO_LOW
    ]
    return numbers.next_number(numbers.last_command(line), line.trading_session, too_low, rules)


def _store_command(leg: KillLeg, carrier: Carrier, number: int, now: datetime) -> KillCommand:
    releases = bool(leg.switch.released_by)
    carrier.room -= 1
    _change(
        leg,
        state=LegState.SENT,
        attempts=leg.attempts + 1,
        may_be_engaged=True,
        answer_by=now + ANSWER_TIMEOUT,
    )
    command = KillCommand(
        leg=leg,
        line=carrier.line,
        trading_session=carrier.line.trading_session,
        number=number,
        releases=releases,
        data=_rules(leg).command(leg.target, number, releases=releases),
    )
    statements.insert(command)
    return command


def record_answer(line_id: int, answer: KillSwitchAnswered) -> None:
    with Lock.KILL_SWITCHES.transaction():
        commands = KillCommand.objects.select_related("leg__switch", "line")
        command = commands.filter(line=line_id, data=answer.command).last()
        if command is None or command.status is not None:
            return  # not ours, or heard before; the journal has it
        command.status = answer.status
        command.save(update_fields=["status"])
        leg = command.leg
        verdict = _rules(leg).verdict(answer.status, releases=command.releases)
        is_latest = command == leg.commands.last()
        if is_latest and verdict is not Verdict.TRY_AGAIN:
            _change(leg, answer_by=None)
        if command.releases != bool(leg.switch.released_by):
            _on_stale_engagement(leg, verdict)
        elif verdict is Verdict.DONE:
            _on_done(leg, command)
        elif is_latest and leg.state == LegState.SENT:
            problem = command.line.venue.explain(answer.status)
            if verdict is Verdict.REFUSED or leg.attempts >= MAX_ATTEMPTS:
                _give_up(leg, LegState.REFUSED, problem)
            else:
                _change(leg, problem=problem)


def _on_done(leg: KillLeg, command: KillCommand) -> None:
    values: dict[str, Text | str] = {"target": leg.label, "line": command.line.name}
    if command.releases:
        leg.switch.record(Level.INFO, Text("The exchange released %(target)s, through %(line)s.", **values))
        _change(leg, state=LegState.RELEASED, may_be_engaged=False, problem=NO_TEXT)
        _on_released(leg)
    elif leg.state != LegState.REQUESTED:  # asked for anew since this command left
        leg.switch.record(Level.INFO, Text("The exchange blocked %(target)s, through %(line)s.", **values))
        _change(leg, state=LegState.CONFIRMED, problem=NO_TEXT)


def _on_released(leg: KillLeg) -> None:
    # The spec does not say whether one release leaves another block on the same line standing.
    if leg.commands.filter(releases=True).exists():
        switches.restart(switches.overlapping(leg))
    switches.settle(leg.switch)


def _on_stale_engagement(leg: KillLeg, verdict: Verdict) -> None:
    """An engagement answered after its release has left may have landed after it too: release again."""
    if verdict is Verdict.DONE and leg.commands.filter(releases=True).exists():
        _change(leg, state=LegState.REQUESTED, attempts=0, may_be_engaged=True)


def _give_up(leg: KillLeg, state: KillLeg.State, problem: Text) -> None:
    # If the venue said no each time, it holds nothing, and would refuse a release for the same reason.
    answers = leg.commands.filter(releases=False).values_list("status", flat=True)
    if answers and all(
        each and _rules(leg).verdict(each, releases=False) is Verdict.REFUSED for each in answers
    ):
        _change(leg, may_be_engaged=False)
    _change(leg, state=state, problem=problem, answer_by=None)
    leg.switch.record(
        Level.ERROR, Text("%(target)s is not confirmed. %(problem)s", target=leg.label, problem=problem)
    )


def _change(leg: KillLeg, **fields: Any) -> None:
    for name, value in fields.items():
        setattr(leg, name, value)
    statements.update(leg, *fields)
    switches.settle(leg.switch)


def _rules(leg: KillLeg) -> KillRules:
    rules = VENUES[leg.protocol].kill_rules
    assert rules is not None
    return rules
