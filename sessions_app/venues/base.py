"""What the rest of the app needs from a venue."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from enum import Enum, auto
from typing import Any, Protocol

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.text import Text
from sessions_app.models import Line

Target = dict[str, Any]


@dataclass(frozen=True)
class LockOuts:
    """How many of each lock a line."""

    bad_logons: int
    flow_violations: int
    disconnects: int


@dataclass(frozen=True)
class Reading:
    """A journalled frame, for people."""

    fields: dict[str, Any]
    summary: str = ""
    status: Text | None = None
    is_error: bool = False

    @property
    def flat_fields(self) -> Iterator[tuple[str, Any]]:
        return _flatten(self.fields, "")


def _flatten(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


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

    def command(self, target: Target, number: int, *, releases: bool) -> str: ...

    def verdict(self, status: int, *, releases: bool) -> Verdict: ...

    def explain(self, status: int) -> Text: ...


class Venue(Protocol):
    label: Text
    lock_outs: LockOuts
    assumed_flow_limit: int
    heartbeat_types: tuple[str, ...]
    # The settings that say which session at the venue a line is.
    identity_keys: tuple[str, ...]

    @property
    def kill_rules(self) -> KillRules | None:
        """None for a line that carries no orders."""

    def identity(self, line: Line) -> str: ...

    def describe(self, line: Line) -> Text: ...

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        """Settings that the venue would not accept, by key."""

    def trading_session(self, line: Line, instant: datetime) -> date: ...

    def link(self, line: Line, flow: FlowLimiter) -> Link: ...

    def read(self, frame: bytes) -> Reading: ...

    def fingerprint(self, report: bytes) -> int: ...
