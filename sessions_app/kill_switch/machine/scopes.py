"""Which lines a switch covers, and which legs it needs for them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, Protocol, TypeVar

from console.errors import NotFound
from protocols.text import Text
from sessions_app.interfaces import Target


class Scope(StrEnum):
    ALL = "all"
    BROKER = "broker"
    LINE = "line"


class ScopedLine(Protocol):
    """What is read of a line here."""

    name: Any
    broker: Any
    protocol: Any

    @property
    def venue(self) -> Any: ...


L = TypeVar("L", bound=ScopedLine)


@dataclass
class LegPlan(Generic[L]):
    """One block at one venue, and the lines that it covers."""

    protocol: str
    target: Target
    label: Text
    # The venue has no kill switch, so twlink cancels each order itself.
    is_local: bool
    can_cancel: bool
    lines: list[L] = field(default_factory=list)


def covers(scope: str, target: str, line: ScopedLine) -> bool:
    return scope == Scope.ALL or target == (line.name if scope == Scope.LINE else line.broker)


def select(scope: str, target: str, lines: Iterable[L]) -> tuple[str, list[L]]:
    """Return the target as it is stored, and the order lines that it covers. Raise if it names none."""
    lines = list(lines)
    # Only a securities broker's code can have small letters, and there they tell branches apart.
    if scope == Scope.BROKER and not any(line.broker == target for line in lines):
        target = target.upper()
    covered = [
        line for line in lines if covers(scope, target, line) and line.venue.blocks(line, whole_broker=False)
    ]
    if covered or scope == Scope.ALL:
        return target, covered
    if scope == Scope.LINE:
        raise NotFound(Text("No order line is named %(name)s.", name=target))
    raise NotFound(Text("No order line belongs to broker %(code)s.", code=target))


def plan_legs(scope: str, lines: Iterable[L]) -> list[LegPlan[L]]:
    """Return the legs that cover these lines. Lines that need the same block share a leg."""
    plans: list[LegPlan[L]] = []
    for line in lines:
        for target, label, cannot_cancel in line.venue.blocks(line, whole_broker=scope != Scope.LINE):
            plan = next((p for p in plans if (p.protocol, p.target) == (line.protocol, target)), None)
            if plan is None:
                plan = LegPlan(line.protocol, target, label, not line.venue.kill_rules, not cannot_cancel)
                plans.append(plan)
            plan.lines.append(line)
    return plans
