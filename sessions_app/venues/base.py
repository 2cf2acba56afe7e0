"""What the rest of the app needs from a venue."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from protocols.flow import FlowLimiter
from protocols.link import Link, Outgoing
from protocols.orders import Action, Listing, Report
from protocols.text import Text
from sessions_app.models import Line, Order
from sessions_app.orders.tickets import ChangeTicket, OrderTicket, QuoteRequestTicket, QuoteTicket

Target = dict[str, Any]
# A frame that came in: its position in the journal, time, type, whether it is a report, and bytes.
Arrival = tuple[int, datetime, str, bool, bytes]
NO_LIMIT = 10**9


@dataclass(frozen=True)
class LockOuts:
    """How many of each lock a line."""

    bad_logons: int
    flow_violations: int = NO_LIMIT
    disconnects: int = NO_LIMIT

    @property
    def are_published(self) -> bool:
        return self.disconnects != NO_LIMIT


class Block(NamedTuple):
    """One part of a kill switch. Two with equal targets are one."""

    target: Target
    label: Text
    # Where twlink cannot even cancel what was sent.
    is_blind: bool = False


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


class OrderRules(Protocol):
    """Turns tickets into the venue's messages. What the venue would refuse raises `Invalid` here."""

    # Whether a line takes one request at a time, and so shares a queue with its siblings.
    takes_turns: bool

    def new(
        self, line: Line, ticket: OrderTicket | QuoteTicket, order_no: str
    ) -> tuple[Outgoing, list[Order]]:
        """The message, and its unsaved orders with their terms filled in."""

    def quote_request(self, line: Line, ticket: QuoteRequestTicket, order_no: str) -> Outgoing: ...

    def change(self, order: Order, action: Action, ticket: ChangeTicket) -> Outgoing: ...

    def stamp(self, message: str, body: dict[str, Any], reference: int) -> Outgoing:
        """The request's message, carrying the reference that the venue will echo."""

    def subscriptions(self, line: Line) -> list[Outgoing]:
        """What to ask for once after each logon."""

    def can_change(self, line: Line, order: Order) -> bool: ...


class Venue(Protocol):
    label: Text
    # Protocols of one family have the same settings.
    family: str
    lock_outs: LockOuts
    assumed_flow_limit: int
    heartbeat_types: tuple[str, ...]
    # The settings that say which session at the venue a line is.
    identity_keys: tuple[str, ...]
    # The optional settings that this protocol has and others lack.
    own_keys: tuple[str, ...]
    # By message type.
    report_readers: Mapping[str, Callable[[bytes], Report]]
    notice_takers: Mapping[str, Callable[[Line, datetime, bytes], None]]

    def for_line(self, line: Line) -> "Venue":
        """Itself, unless the protocol's lines are of several kinds."""

    @property
    def kill_rules(self) -> KillRules | None:
        """None where the venue has no kill switch, or the line carries no orders."""

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        """What a kill switch must do to cover this line."""

    def member(self, line: Line) -> int | None:
        """With `market`, whose books its orders are in."""

    def least_buffer(self, line: Line) -> int:
        """In bytes, for the socket in each direction."""

    def follow(self, line: Line, arrivals: list[Arrival]) -> None:
        """Bring the blotter up to date with whatever `report_readers` and `notice_takers` do not take."""

    @property
    def order_rules(self) -> OrderRules | None:
        """None for a line that carries no orders."""

    def identity(self, line: Line) -> str: ...

    def stream(self, line: Line) -> str:
        """Its identity, and whatever else decides which run of report numbers it receives."""

    def market(self, line: Line) -> str: ...

    def missing(self, line: Line) -> Text:
        """What it still needs from the venue's files before it can dial, if anything."""

    def describe(self, line: Line) -> Text: ...

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        """Settings that the venue would not accept, by key."""

    def trading_session(self, line: Line, instant: datetime) -> date: ...

    def session_end(self, line: Line, instant: datetime) -> datetime: ...

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link: ...

    def explain(self, code: int, business: str = "") -> Text: ...

    def listings(self, line: Line, symbols: Collection[bytes]) -> dict[bytes, Listing]:
        """What reports' symbols stand for."""

    def read(self, frame: bytes) -> Reading: ...

    def fingerprint(self, report: bytes) -> int: ...
