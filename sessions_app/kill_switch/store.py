"""The state machine's PostgreSQL store: it turns rows into legs and back. Hold the switches' lock."""

from collections.abc import Callable, Collection, Iterable

from django.utils import timezone

from console import statements
from console.live.refresh import refresh_browsers
from console.runtime.signals import notify
from console.statements import Slot, Statement
from protocols.text import Text
from sessions_app.interfaces import KillRules
from sessions_app.kill_switch.machine import states
from sessions_app.kill_switch.machine.legs import Command, Leg
from sessions_app.kill_switch.machine.scopes import LegPlan
from sessions_app.kill_switch.machine.states import LegState, SwitchState
from sessions_app.models import KillCommand, KillLeg, KillSwitch
from sessions_app.models.lines import VENUES
from sessions_app.orders import cancellations

KILL_SWITCHES, SWEEP = "kill-switches", cancellations.SWEEP

# Each field of `Leg` that changes, and its column.
_COLUMNS = {
    "state": "state",
    "problem": "problem",
    "may_be_engaged": "may_be_engaged",
    "round_size": "attempts",
    "wait_until": "answer_by",
}
_COMMANDS = Statement(lambda: KillCommand.objects.filter(leg=Slot("leg")))
_STATES = """
    SELECT state, ARRAY(SELECT state::text FROM sessions_app_killleg WHERE switch_id = switch.id)
    FROM sessions_app_killswitch AS switch WHERE id = %s
"""
_COVER = """
    INSERT INTO sessions_app_killleg_lines (killleg_id, line_id)
    SELECT * FROM unnest(%s::int8[], %s::int8[]) ON CONFLICT DO NOTHING
"""


def rules_for(row: KillLeg) -> KillRules:
    """Return the venue's rules for a leg that is not local."""
    rules = VENUES[row.protocol].kill_rules
    assert rules is not None
    return rules


def load(row: KillLeg, line_ids: Collection[int] = ()) -> Leg:
    """Read a leg with its commands. `line_ids` matter only when choosing the line that sends it."""
    return Leg(
        max_number=0 if row.is_local else rules_for(row).max_number,
        line_ids=line_ids,
        state=LegState(row.state),
        is_releasing=bool(row.switch.released_by),
        may_be_engaged=row.may_be_engaged,
        problem=row.problem,
        wait_until=row.answer_by,
        commands=() if row.is_local else _load_commands(row),
        round_size=row.attempts,
    )


def _load_commands(row: KillLeg) -> tuple[Command, ...]:
    rules = rules_for(row)
    return tuple(
        Command(
            each.line_id,
            each.number,
            each.releases,
            each.sent_at,
            None if each.status is None else rules.verdict(each.status, releases=each.releases),
        )
        for each in _COMMANDS(leg=row.pk)
    )


def save(row: KillLeg, leg: Leg) -> bool:
    """Write the leg's own columns, and return whether any changed. Call `settle` afterwards."""
    if all(getattr(row, column) == getattr(leg, name) for name, column in _COLUMNS.items()):
        return False
    for name, column in _COLUMNS.items():
        setattr(row, column, getattr(leg, name))
    statements.update(row, *_COLUMNS.values())
    return True


def change(rows: Iterable[KillLeg], step: Callable[[Leg], Leg]) -> int:
    """Take one step of the state machine on each leg, and return how many changed."""
    return sum(save(row, step(load(row))) for row in rows)


def add_legs(switch: KillSwitch, plans: Iterable[LegPlan], existing: Collection[KillLeg] = ()) -> None:
    """Store the planned legs. A leg that the switch already has only gains lines."""
    memberships, has_local_leg = [], False
    for plan in plans:
        has_local_leg |= plan.is_local
        same = (row for row in existing if (row.protocol, row.target) == (plan.protocol, plan.target))
        row = next(same, None) or _insert_leg(switch, plan)
        memberships += [(row.pk, line.pk) for line in plan.lines]
    if memberships:
        statements.execute(_COVER, [list(ids) for ids in zip(*memberships, strict=True)])
    if has_local_leg:
        notify(SWEEP)


def _insert_leg(switch: KillSwitch, plan: LegPlan) -> KillLeg:
    row = KillLeg(
        switch=switch, protocol=plan.protocol, target=plan.target, label=plan.label, is_local=plan.is_local
    )
    if not plan.can_cancel:
        row.state = LegState.BLOCKED
        row.problem = Text("twlink cannot cancel what these sockets sent. Phone the exchange.")
    statements.insert(row)
    return row


def settle(switch: KillSwitch) -> None:
    """Bring the switch's state up to date with its legs, and tell workers and browsers."""
    ((switch.state, leg_states),) = statements.execute(_STATES, [switch.pk])
    state = states.switch_state(switch.state, leg_states, is_releasing=bool(switch.released_by))
    if state != switch.state:
        switch.state = state
        switch.released_at = timezone.now() if state is SwitchState.RELEASED else None
        statements.update(switch, "state", "released_at")
    announce()


def announce() -> None:
    notify(KILL_SWITCHES)
    refresh_browsers()
