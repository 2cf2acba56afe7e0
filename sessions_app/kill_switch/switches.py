"""What people do to kill switches. Committing a switch is what blocks orders locally."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet
from django.utils import timezone

from console import statements
from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.live.nudges import nudge_browsers
from console.locks import Lock
from console.models import AuditEntry, Level
from console.runtime.signals import notify
from console.statements import Slot, Statement
from protocols.text import NO_TEXT, Text
from sessions_app.kill_switch import approval
from sessions_app.models import KillLeg, KillSwitch, Line
from sessions_app.models.kill_switch import STANDING
from sessions_app.orders import queue

KILL_SWITCHES = "kill-switches"
MAX_REASON = 500

Scope, State, LegState = KillSwitch.Scope, KillSwitch.State, KillLeg.State
GIVEN_UP = (LegState.REFUSED, LegState.UNANSWERED)

_EVERY_LINE = Statement(lambda: Line.objects.select_related("schedule"))
_NAMED = Statement(lambda: Line.objects.filter(name=Slot("target")))
_OF_BROKER = Statement(lambda: Line.objects.filter(broker=Slot("target")))
_STATES = """
    SELECT state, ARRAY(SELECT state::text FROM sessions_app_killleg WHERE switch_id = switch.id)
    FROM sessions_app_killswitch AS switch WHERE id = %s
"""
_COVER = """
    INSERT INTO sessions_app_killleg_lines (killleg_id, line_id)
    SELECT * FROM unnest(%s::int8[], %s::int8[]) ON CONFLICT DO NOTHING
"""


def standing() -> QuerySet[KillSwitch]:
    return KillSwitch.objects.exclude(state=State.RELEASED)


def standing_legs() -> QuerySet[KillLeg]:
    return KillLeg.objects.filter(state__in=STANDING)


def engaged_legs() -> QuerySet[KillLeg]:
    return standing_legs().filter(switch__released_by="")


def blocking(line: Line) -> KillSwitch | None:
    """The switch that forbids new orders on this line, if any."""
    switch_id = standing_legs().filter(lines=line).values_list("switch", flat=True).first()
    return get(switch_id) if switch_id else None


def get(switch_id: int) -> KillSwitch:
    if switch := KillSwitch.objects.filter(pk=switch_id).first():
        return switch
    raise NotFound(Text("There is no kill switch %(id)s.", id=switch_id))


def engage(scope: str, target: str, reason: str, actor: Actor) -> KillSwitch:
    reason = reason.strip()
    if not 0 < len(reason) <= MAX_REASON:
        raise Invalid(Text("Give a reason, of up to %(most)s characters.", most=MAX_REASON))
    target = "" if Scope(scope) == Scope.ALL else target.strip()
    # Only a securities broker's code can have small letters, and there they tell branches apart.
    if scope == Scope.BROKER and not _OF_BROKER(target=target):
        target = target.upper()
    with Lock.KILL_SWITCHES.transaction():
        lines = _lines_for(scope, target)
        statements.insert(
            switch := KillSwitch(scope=scope, target=target, reason=reason, engaged_by=actor.name)
        )
        _add_legs(switch, lines, [])
        text = Text(
            "%(name)s engaged the kill switch on %(scope)s: %(reason)s",
            name=actor.name,
            scope=switch.scope_text,
            reason=reason,
        )
        audit = AuditEntry.of(actor.name, "kill_switch.engage", target or scope, id=switch.pk, reason=reason)
        statements.insert(audit, switch.event(Level.WARNING, text))
        announce()
    # After the commit, so that the exchange is not kept waiting. No worker takes a blocked order meanwhile.
    queue.withdraw_blocked()
    return switch


def release(switch_id: int, actor: Actor) -> KillSwitch:
    with Lock.KILL_SWITCHES.transaction():
        switch = get(switch_id)
        if switch.state == State.RELEASED:
            return switch
        if not switch.released_by and not approval.is_given(switch, KillSwitch.Step.RELEASE, actor):
            return switch
        legs = switch.legs.filter(state__in=GIVEN_UP if switch.is_releasing else STANDING)
        start_over(legs.filter(is_local=False))
        switch.released_by = switch.released_by or actor.name
        switch.save()
        AuditEntry.record(actor.name, "kill_switch.release", switch.target or switch.scope, id=switch.pk)
        switch.record(Level.INFO, Text("%(name)s asked for release.", name=actor.name))
        for leg in switch.legs.filter(state__in=STANDING):
            release_quietly(leg)
        settle(switch)
    return switch


def release_by_phone(switch_id: int, actor: Actor) -> KillSwitch:
    """A person's word that the venue holds no block, where it cannot be got to say so on a line."""
    with Lock.KILL_SWITCHES.transaction():
        if not (switch := get(switch_id)).is_releasing:
            raise Conflict(
                Text("Ask for release first. This is only for one that the exchange has not confirmed.")
            )
        if not approval.is_given(switch, KillSwitch.Step.RELEASE_BY_PHONE, actor):
            return switch
        switch.legs.filter(state__in=STANDING).update(
            state=LegState.RELEASED, problem=Text("Released by phone.")
        )
        AuditEntry.record(
            actor.name, "kill_switch.release_by_phone", switch.target or switch.scope, id=switch.pk
        )
        switch.record(
            Level.WARNING, Text("%(name)s says that the exchange has released it by phone.", name=actor.name)
        )
        settle(switch)
    return switch


def keep(switch_id: int, actor: Actor) -> KillSwitch:
    """Turn down a release that waits for approval."""
    with Lock.KILL_SWITCHES.transaction():
        approval.withdraw(switch := get(switch_id), actor)
    return switch


def send_again(switch_id: int, actor: Actor) -> None:
    with Lock.KILL_SWITCHES.transaction():
        switch = get(switch_id)
        if not start_over(switch.legs.filter(state__in=GIVEN_UP)):
            raise Conflict(Text("No part of this switch has been refused or left unanswered."))
        AuditEntry.record(actor.name, "kill_switch.send_again", switch.target or switch.scope, id=switch.pk)
        settle(switch)


def cover(lines: list[Line]) -> None:
    """Bring new or changed lines under the switches that stand."""
    with Lock.KILL_SWITCHES.transaction():
        for switch in standing().filter(released_by="").exclude(scope=Scope.LINE):
            covered = [line for line in lines if switch.scope == Scope.ALL or line.broker == switch.target]
            _add_legs(switch, covered, list(switch.legs.all()))
            settle(switch)


def reassert(line: Line) -> None:
    """Tell the venue again of the blocks on this line. Repeating one can only reduce risk."""
    if engaged_legs().filter(lines=line).exists():
        with Lock.KILL_SWITCHES.transaction():
            restart(engaged_legs().filter(lines=line))


def overlapping(leg: KillLeg) -> QuerySet[KillLeg]:
    return engaged_legs().filter(Q(target=leg.target) | Q(lines__in=leg.lines.all()), protocol=leg.protocol)


def release_quietly(leg: KillLeg) -> bool:
    """Release a leg without telling the venue, where it never knew or another switch needs the same block."""
    heirs = engaged_legs().filter(protocol=leg.protocol, target=leg.target)
    if leg.may_be_engaged and not heirs.update(may_be_engaged=True):
        return False
    leg.state = LegState.RELEASED
    leg.save()
    return True


def start_over(legs: QuerySet[KillLeg]) -> int:
    return legs.update(state=LegState.REQUESTED, attempts=0, problem=NO_TEXT)


def restart(legs: QuerySet[KillLeg]) -> None:
    ids = list(legs.values_list("pk", flat=True))
    start_over(KillLeg.objects.filter(pk__in=ids, is_local=False))
    for switch in KillSwitch.objects.filter(legs__in=ids).distinct():
        settle(switch)


def settle(switch: KillSwitch) -> None:
    """Work out the switch's state from its legs, claiming no more than all of them have reached."""
    ((switch.state, leg_states),) = statements.execute(_STATES, [switch.pk])
    # For a blind leg there is nothing more to wait for.
    states = set(leg_states) - {LegState.BLOCKED}
    state: str
    if switch.released_by and states <= {LegState.RELEASED}:
        state = State.RELEASED
    elif LegState.REFUSED in states:
        state = State.REFUSED
    elif switch.released_by:
        state = State.SENT if switch.state in (State.REFUSED, State.RELEASED) else switch.state
    elif states <= {LegState.REQUESTED}:
        state = State.REQUESTED
    else:
        state = State.CONFIRMED if states == {LegState.CONFIRMED} else State.SENT
    if state != switch.state:
        switch.state = state
        switch.released_at = timezone.now() if state == State.RELEASED else None
        statements.update(switch, "state", "released_at")
    announce()


def announce() -> None:
    notify(KILL_SWITCHES)
    nudge_browsers()


def _lines_for(scope: str, target: str) -> list[Line]:
    if scope == Scope.ALL:
        return _EVERY_LINE()
    found = (_NAMED if scope == Scope.LINE else _OF_BROKER)(target=target)
    if lines := [line for line in found if line.venue.blocks(line, whole_broker=False)]:
        return lines
    if scope == Scope.LINE:
        raise NotFound(Text("No order line is named %(name)s.", name=target))
    raise NotFound(Text("No order line belongs to broker %(code)s.", code=target))


def _add_legs(switch: KillSwitch, lines: Iterable[Line], legs: list[KillLeg]) -> None:
    memberships = []
    for line in lines:
        for target, label, is_blind in line.venue.blocks(line, whole_broker=switch.scope != Scope.LINE):
            leg = next((leg for leg in legs if (leg.protocol, leg.target) == (line.protocol, target)), None)
            if leg is None:
                leg = KillLeg(switch=switch, protocol=line.protocol, target=target, label=label)
                leg.is_local = not line.venue.kill_rules
                if is_blind:
                    leg.state = LegState.BLOCKED
                    leg.problem = Text("twlink cannot cancel what these sockets sent. Phone the exchange.")
                statements.insert(leg)
                legs.append(leg)
            memberships.append((leg.pk, line.pk))
    if memberships:
        statements.execute(_COVER, [list(ids) for ids in zip(*memberships, strict=True)])
