"""What a venue provides to the kill switch."""

from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from protocols.text import Text
from sessions_app.models import Line

Target = dict[str, Any]


class Block(NamedTuple):
    """One part of a kill switch. Two with equal targets are one."""

    target: Target
    label: Text
    # Where twlink cannot even cancel what was sent.
    is_blind: bool = False


class Verdict(Enum):
    DONE = auto()
    NUMBER_TOO_LOW = auto()
    TRY_AGAIN = auto()
    REFUSED = auto()


class KillRules(Protocol):
    max_number: int

    def target(self, line: Line, *, whole_broker: bool) -> tuple[Target, Text]:
        """What to tell the venue to block so as to cover this line, and its label."""

    def can_carry(self, line: Line, target: Target) -> bool: ...

    def overlap(self, one: Target, other: Target) -> bool:
        """Say whether some order could come under both blocks."""

    def command(self, target: Target, number: int, *, releases: bool) -> str: ...

    def verdict(self, status: int, *, releases: bool) -> Verdict: ...
