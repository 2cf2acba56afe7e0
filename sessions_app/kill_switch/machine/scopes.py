"""Which lines and branches a switch covers, and which legs it needs for them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from console.errors import NotFound
from protocols.text import Text
from sessions_app.interfaces import Block, KillRules, Target
from sessions_app.models import KillSwitch, Line
from sessions_app.models.kill_switch import SELECTIVE
from sessions_app.models.orders import Branch
from sessions_app.orders import products, selectors

# What `Venue.branches` gave for each line, by the line's id. Lines and branches are only read here.
Branches = Mapping[int, Sequence[Branch]]


class Scope(StrEnum):
    ALL = "all"
    BROKER = "broker"
    LINE = "line"
    ACCOUNT = "account"
    SENDER = "sender"
    PRODUCT = "product"


class Selection(NamedTuple):
    """What a switch covers, as it is stored."""

    scope: str
    target: str
    # Set if a broker's switch covers every branch of its firm.
    firm: str = ""

    def covers(self, line: Line) -> bool:
        """Say whether every order on this line is blocked, whichever branch it is for."""
        if self.scope in SELECTIVE:
            return False
        if self.scope == Scope.BROKER and self.firm:
            return line.venue.firm(line.broker) == self.firm
        return self.scope == Scope.ALL or self.target == (
            line.name if self.scope == Scope.LINE else line.broker
        )


@dataclass
class LegPlan:
    """One block at one venue."""

    protocol: str
    target: Target
    label: Text
    # None if the venue has no kill switch, so that twlink cancels each order itself.
    rules: KillRules | None
    can_cancel: bool
    # The lines that take no new order until it is released. A branch with no line of its own has none.
    lines: list[Line] = field(default_factory=list)

    @property
    def is_local(self) -> bool:
        return self.rules is None


def order_lines(lines: Iterable[Line]) -> list[Line]:
    return [line for line in lines if line.venue.blocks(line, whole_broker=False)]


def select(scope: str, target: str, lines: Sequence[Line], branches: Branches) -> Selection:
    """Work out what a person's target means, given the order lines. Raise `NotFound` if it names nothing."""
    if scope == Scope.ALL:
        return Selection(scope, "")
    if scope == Scope.ACCOUNT:
        return Selection(scope, str(_account(target, lines)))
    if scope in SELECTIVE:
        return Selection(scope, read_target(scope, target))
    if scope == Scope.LINE:
        if any(line.name == target for line in lines):
            return Selection(scope, target)
        raise NotFound(Text("No order line is named %(name)s.", name=target))
    # Only a securities broker's code can have small letters, and there they tell branches apart.
    own_codes = {line.broker for line in lines}
    for code in sorted((target, target.upper()), key=lambda code: code not in own_codes):
        if of_firm := [line for line in lines if _is_of_firm(line, code)]:
            venue, offices = of_firm[0].venue, {line.broker for line in of_firm}
            if code == venue.firm(code) or venue.means_whole_firm(code, offices):
                return Selection(scope, code, venue.firm(code))
            if code in offices or any(_branch_blocks(line, code, branches) for line in of_firm):
                return Selection(scope, code)
    raise NotFound(Text("No order line belongs to broker %(code)s.", code=target.upper()))


def read_target(scope: str, typed: str) -> str:
    """Return an account, a sender or a product as it is stored. Raise `Invalid` if it has the wrong form."""
    if scope == Scope.ACCOUNT:
        return str(selectors.read_account(typed))
    return selectors.read_sender(typed) if scope == Scope.SENDER else products.read(typed)


def plan_legs(selection: Selection, lines: Sequence[Line], branches: Branches) -> list[LegPlan]:
    """Return the legs that a switch needs for these order lines. Lines that need one block share a leg."""
    if selection.scope in SELECTIVE:
        # One leg for every venue. It has no lines, since they all stay open.
        label = KillSwitch(**selection._asdict()).scope_text
        return [LegPlan("", {selection.scope: selection.target}, label, rules=None, can_cancel=True)]
    plans: list[LegPlan] = []

    def plan_for(line: Line, block: Block) -> LegPlan:
        target, label, cannot_cancel = block
        for plan in plans:
            if (plan.protocol, plan.target) == (line.protocol, target):
                return plan
        plans.append(LegPlan(line.protocol, target, label, line.venue.kill_rules, not cannot_cancel))
        return plans[-1]

    for line in filter(selection.covers, lines):
        for block in _line_blocks(selection, line, branches):
            plan_for(line, block).lines.append(line)
    if selection.scope == Scope.BROKER and not selection.firm:
        # The firm's other lines stay open, but not for this branch's orders.
        for line in lines:
            is_counted = any(plan.is_local and plan.protocol == line.protocol for plan in plans)
            if not (is_counted or selection.covers(line)):
                for block in _branch_blocks(line, selection.target, branches):
                    plan_for(line, block)
    return plans


def _account(target: str, lines: Sequence[Line]) -> selectors.Account:
    account = selectors.read_account(target)
    code = account.broker
    if not code or any(_is_of_firm(line, code) and len(code) == len(line.broker) for line in lines):
        return account
    raise NotFound(Text("No order line belongs to broker %(code)s.", code=account.broker))


def _line_blocks(selection: Selection, line: Line, branches: Branches) -> Iterator[Block]:
    """Yield the blocks that stop every order on a line, in the order of its branches."""
    known = branches.get(line.pk, ())
    own = line.venue.blocks(line, whole_broker=selection.scope != Scope.LINE)
    if all(branch.broker != line.broker for branch in known):
        yield from own
    for branch in known:
        if branch.broker == line.broker:
            yield from own
        else:
            # Unless the whole firm is covered, another branch is stopped on this line alone.
            is_whole = selection.scope == Scope.ALL or bool(selection.firm)
            yield from line.venue.branch_blocks(line, branch, whole_broker=is_whole)


def _branch_blocks(line: Line, code: str, branches: Branches) -> list[Block]:
    """Return the blocks that stop one branch's orders at this line's venue, if the line can carry them."""
    venue = line.venue
    if not _is_of_firm(line, code):
        return []
    if venue.kill_rules:
        found = [branch for branch in branches.get(line.pk, ()) if branch.broker == code]
        return venue.branch_blocks(line, found[0], whole_broker=True) if found else []
    if len(code) != len(line.broker) or not (code.isascii() and code.isalnum()):
        return []
    return [
        Block({"branch": code}, Text("%(market)s %(broker)s", market=venue.market_name(line), broker=code))
    ]


def _is_of_firm(line: Line, code: str) -> bool:
    return line.venue.firm(code) == line.venue.firm(line.broker) and len(code) <= len(line.broker)
