"""What people do to kill switches. Committing a switch is what blocks orders locally."""

from collections.abc import Iterable, Sequence
from functools import partial

from django.db.models import QuerySet

from console import statements
from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.locks import Lock
from console.models import AuditEntry, Level
from console.statements import AnyOf, Slot, Statement
from protocols.text import Text
from sessions_app.kill_switch import approval, store, targets
from sessions_app.kill_switch.machine import legs as machine
from sessions_app.kill_switch.machine import scopes
from sessions_app.kill_switch.store import KILL_SWITCHES as KILL_SWITCHES
from sessions_app.kill_switch.store import announce as announce
from sessions_app.kill_switch.store import settle as settle
from sessions_app.models import KillLeg, KillSwitch, Line
from sessions_app.models.kill_switch import ACTIVE
from sessions_app.models.lines import VENUES
from sessions_app.models.orders import Branch
from sessions_app.orders import queue

MAX_REASON = 500

Scope, State, LegState = KillSwitch.Scope, KillSwitch.State, KillLeg.State
GIVEN_UP = (LegState.REFUSED, LegState.UNANSWERED)


class _StartsWithAny(AnyOf):
    arg_joiner = " ^@ ANY("


_EVERY_LINE = Statement(lambda: Line.objects.select_related("schedule"))
_NAMED = Statement(lambda: Line.objects.filter(name=Slot("target")).select_related("schedule"))
_OF_FIRMS = Statement(
    lambda: Line.objects.filter(_StartsWithAny("broker", "firms")).select_related("schedule")
)


def active() -> QuerySet[KillSwitch]:
    return KillSwitch.objects.exclude(state=State.RELEASED)


def active_legs() -> QuerySet[KillLeg]:
    return KillLeg.objects.filter(state__in=ACTIVE)


def engaged_legs() -> QuerySet[KillLeg]:
    return active_legs().filter(switch__released_by="")


def get(switch_id: int) -> KillSwitch:
    if switch := KillSwitch.objects.filter(pk=switch_id).first():
        return switch
    raise NotFound(Text("There is no kill switch %(id)s.", id=switch_id))


def engage(scope: str, target: str, reason: str, actor: Actor) -> KillSwitch:
    reason = reason.strip()
    if not 0 < len(reason) <= MAX_REASON:
        raise Invalid(Text("Give a reason, of up to %(most)s characters.", most=MAX_REASON))
    target = "" if Scope(scope) == Scope.ALL else target.strip()
    with Lock.KILL_SWITCHES.transaction():
        lines = scopes.order_lines(_candidates(scope, target))
        branches = branches_of(lines)
        selection = scopes.select(scope, target, lines, branches)
        target = selection.target
        switch = targets.resolve(KillSwitch(**selection._asdict(), reason=reason, engaged_by=actor.name))
        statements.insert(switch)
        store.add_legs(switch, scopes.plan_legs(selection, lines, branches))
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
        legs = switch.legs.filter(state__in=GIVEN_UP if switch.is_releasing else ACTIVE)
        start_over(legs.filter(is_local=False))
        switch.released_by = switch.released_by or actor.name
        switch.save()
        AuditEntry.record(actor.name, "kill_switch.release", switch.target or switch.scope, id=switch.pk)
        switch.record(Level.INFO, Text("%(name)s asked for release.", name=actor.name))
        for leg in switch.legs.filter(state__in=ACTIVE):
            release_quietly(leg)
        settle(switch)
    return switch


def release_by_phone(switch_id: int, actor: Actor) -> KillSwitch:
    """Release on a person's word that the venue holds no block, when the venue will not say so on a line."""
    with Lock.KILL_SWITCHES.transaction():
        if not (switch := get(switch_id)).is_releasing:
            raise Conflict(
                Text("Ask for release first. This is only for one that the exchange has not confirmed.")
            )
        if not approval.is_given(switch, KillSwitch.Step.RELEASE_BY_PHONE, actor):
            return switch
        store.change(switch.legs.all(), partial(machine.release_here, note=Text("Released by phone.")))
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
    """Bring new or changed lines under the active switches, with any new branches of their firms."""
    with Lock.KILL_SWITCHES.transaction():
        for switch in active().filter(released_by="").filter(scope__in=(Scope.ALL, Scope.BROKER)):
            selection = scopes.Selection(switch.scope, switch.target, switch.firm)
            plans = scopes.plan_legs(selection, scopes.order_lines(lines), branches_of(lines))
            store.add_legs(switch, plans, list(switch.legs.all()))
            settle(switch)


def branches_of(lines: Iterable[Line]) -> scopes.Branches:
    """Look up the branches whose orders each line may carry."""
    by_office: dict[tuple[str, str], Sequence[Branch]] = {}
    found = {}
    for line in lines:
        if line.venue.kill_rules:
            if (office := (line.venue.market(line), line.broker)) not in by_office:
                by_office[office] = line.venue.branches(line)
            found[line.pk] = by_office[office]
    return found


def reassert(line: Line) -> None:
    """Tell the venue again of the blocks that bear on this line. Repeating one can only reduce risk."""
    on_line, rules = engaged_legs().filter(lines=line), line.venue.kill_rules
    of_branches = engaged_legs().filter(lines=None, protocol=line.protocol)
    carried = [leg.pk for leg in of_branches if rules and rules.can_carry(line, leg.target)]
    if carried or on_line.exists():
        with Lock.KILL_SWITCHES.transaction():
            restart(on_line | engaged_legs().filter(pk__in=carried))


def overlapping(leg: KillLeg) -> QuerySet[KillLeg]:
    """Return the engaged legs that block some of the same orders as this one."""
    others = engaged_legs().filter(protocol=leg.protocol)
    if leg.is_local:
        return others.filter(target=leg.target)
    rules = store.rules_for(leg)
    return others.filter(pk__in=[each.pk for each in others if rules.overlap(leg.target, each.target)])


def release_quietly(leg: KillLeg) -> bool:
    """Release a leg without telling the venue, where it never knew or another switch needs the same block."""
    heirs = engaged_legs().filter(protocol=leg.protocol, target=leg.target)
    if leg.may_be_engaged and not heirs.update(may_be_engaged=True):
        return False
    store.change([leg], machine.release_here)
    return True


def start_over(legs: QuerySet[KillLeg]) -> int:
    """Give each leg a new round of tries, and return how many there are."""
    store.change(rows := list(legs), machine.restart)
    return len(rows)


def restart(legs: QuerySet[KillLeg]) -> None:
    """Send these legs to their venues again, and update their switches."""
    ids = list(legs.values_list("pk", flat=True))
    start_over(KillLeg.objects.filter(pk__in=ids, is_local=False))
    for switch in KillSwitch.objects.filter(legs__in=ids).distinct():
        settle(switch)


def _candidates(scope: str, target: str) -> list[Line]:
    """Read no more lines than the scope could cover."""
    if scope in (Scope.SENDER, Scope.PRODUCT):
        return []
    if scope in (Scope.ALL, Scope.ACCOUNT):
        return _EVERY_LINE()
    firms = {venue.firm(code) for venue in VENUES.values() for code in (target, target.upper())}
    return _NAMED(target=target) if scope == Scope.LINE else _OF_FIRMS(firms=list(firms))
