"""A line worker's part in the kill switch: store the commands that are due, and the venue's answers."""

from dataclasses import dataclass, replace
from typing import Any

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import OuterRef, Q, QuerySet
from django.db.models.functions import Now

from console import statements
from console.locks import Lock
from console.models import Level
from console.statements import AnyOf, Slot, Statement
from protocols.link import KillSwitchAnswered
from protocols.text import Text
from sessions_app.kill_switch import numbers, store, switches
from sessions_app.kill_switch.machine import legs, numbering
from sessions_app.kill_switch.machine.legs import Leg, Sender
from sessions_app.kill_switch.machine.states import LegState
from sessions_app.models import KillCommand, KillLeg, Line, LineState, LineStatus

ANSWER_TIMEOUT, MAX_ATTEMPTS = legs.ANSWER_TIMEOUT, legs.MAX_ATTEMPTS
STRIDES, SPARE_NUMBERS = numbering.STRIDES, numbering.SPARE_NUMBERS


@dataclass
class Carrier:
    """One of this worker's live lines."""

    line: Line
    fence: int
    # How many commands its flow limit allows now.
    room: int


def _due_legs() -> QuerySet[KillLeg]:
    not_waiting = Q(answer_by__isnull=True) | Q(answer_by__lte=Now())
    return KillLeg.objects.filter(
        not_waiting, is_local=False, state__in=[LegState.REQUESTED, LegState.SENT, LegState.UNANSWERED]
    )


def _due_legs_in_full() -> QuerySet[KillLeg]:
    lines = KillLeg.lines.through.objects.filter(killleg=OuterRef("pk")).values("line")
    rows = _due_legs().annotate(line_ids=ArraySubquery(lines), now=Now())
    return rows.select_related("switch").order_by("switch__released_by", "id")  # engagements first


def _possible_carriers() -> QuerySet[LineStatus]:
    elsewhere = Q(state=LineState.LIVE, lease_until__gt=Now()) & ~Q(holder=Slot("holder"))
    ours = Q(AnyOf("pk", "ours"), holder=Slot("holder"))
    return LineStatus.objects.filter(elsewhere | ours).select_related("line").defer("gauges")


_ANY_DUE = Statement(lambda: _due_legs().only("pk").order_by()[:1])
_DUE = Statement(_due_legs_in_full)
_CARRIERS = Statement(_possible_carriers)


def due_commands(
    holder: str, carriers: dict[int, Carrier], *, is_expected: bool = False
) -> list[KillCommand]:
    """Store the commands that these lines should send now, and return them.

    Unless one `is_expected`, it looks for any before it takes the lock.
    """
    if not (is_expected or _ANY_DUE()):
        return []
    with Lock.KILL_SWITCHES.transaction():
        statuses = _CARRIERS(holder=holder, ours=list(carriers))
        live = [each for each in statuses if each.holder != holder or each.fence == carriers[each.pk].fence]
        return [command for row in _DUE() if (command := _advance(row, live, carriers))]


def _advance(row: Any, live: list[LineStatus], carriers: dict[int, Carrier]) -> KillCommand | None:
    """Take the next step on one row of `_due_legs_in_full`."""
    if row.switch.released_by and switches.release_quietly(row):
        _after_release(row)
        return None
    leg, command = legs.advance(store.load(row, row.line_ids), _senders(row, live, carriers), row.now)
    _save(row, leg)
    if command is None:
        return None
    carrier = carriers[command.line_id]
    carrier.room -= 1
    stored = KillCommand(
        leg=row,
        line=carrier.line,
        trading_session=carrier.line.trading_session,
        number=command.number,
        releases=command.releases,
        data=store.rules_for(row).command(row.target, command.number, releases=command.releases),
    )
    statements.insert(stored)
    return stored


def _senders(row: KillLeg, live: list[LineStatus], carriers: dict[int, Carrier]) -> list[Sender]:
    rules = store.rules_for(row)
    able = [s for s in live if s.line.protocol == row.protocol and rules.can_carry(s.line, row.target)]
    last = numbers.last_commands(status.pk for status in able) if able else {}
    return [
        Sender(
            status.pk,
            numbering.counter(last.get(status.pk), status.line.trading_session, rules.max_number),
            status.since if status.state == LineState.LIVE else None,
            can_send_now=status.pk in carriers and carriers[status.pk].room > 0,
        )
        for status in able
    ]


def record_answer(line_id: int, answer: KillSwitchAnswered) -> None:
    with Lock.KILL_SWITCHES.transaction():
        commands = KillCommand.objects.select_related("leg__switch", "line").annotate(now=Now())
        command = commands.filter(line=line_id, data=answer.command).last()
        if command is None or command.status is not None:
            return  # not ours, or heard before; the journal has it
        row, line = command.leg, command.line
        before = store.load(row)
        index = row.commands.filter(pk__lt=command.pk).count()
        verdict = store.rules_for(row).verdict(answer.status, releases=command.releases)
        leg = legs.answer(before, index, verdict, line.venue.explain(answer.status), command.now)
        command.status = answer.status
        command.save(update_fields=["status"])
        _save(row, leg)
        if leg.state is before.state:
            return
        values: dict[str, Text | str] = {"target": row.label, "line": line.name}
        if leg.state is LegState.CONFIRMED:
            row.switch.record(
                Level.INFO, Text("The exchange blocked %(target)s, through %(line)s.", **values)
            )
        elif leg.state is LegState.RELEASED:
            text = Text("The exchange released %(target)s, through %(line)s.", **values)
            row.switch.record(Level.INFO, text)
            _after_release(row)


def _save(row: KillLeg, leg: Leg) -> None:
    has_given_up = leg.state != row.state and leg.state in (LegState.REFUSED, LegState.UNANSWERED)
    if has_given_up and row.may_be_engaged and _has_inherited_block(row):
        leg = replace(leg, may_be_engaged=True)
    if store.save(row, leg):
        store.settle(row.switch)
    if has_given_up:
        text = Text("%(target)s is not confirmed. %(problem)s", target=row.label, problem=leg.problem)
        row.switch.record(Level.ERROR, text)


def _has_inherited_block(row: KillLeg) -> bool:
    """Whether another switch was released without telling the venue, since this leg needed its block."""
    same = KillLeg.objects.filter(protocol=row.protocol, target=row.target)
    since = Q(switch__released_at=None) | Q(switch__released_at__gte=row.switch.engaged_at)
    return same.filter(since, state=LegState.RELEASED, may_be_engaged=True).exists()


def _after_release(row: KillLeg) -> None:
    # The spec does not say whether one release also lifts another block on the same line.
    if row.commands.filter(releases=True).exists():
        switches.restart(switches.overlapping(row))
    store.settle(row.switch)
