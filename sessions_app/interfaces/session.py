"""What a venue provides for one kind of line: its settings, its session and its frames."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any, Self

from console.errors import Invalid
from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.text import NO_TEXT, Text
from sessions_app.interfaces.kill_switch import Block, KillRules
from sessions_app.interfaces.orders import OrderRules
from sessions_app.models import Line, LineStatus
from sessions_app.models.orders import Branch

# A frame that came in: its position in the journal, time, type, whether it is a report, and bytes.
Arrival = tuple[int, datetime, str, bool, bytes]
NO_LIMIT = 10**9


@dataclass(frozen=True)
class LockOuts:
    """How many of each lock a line."""

    bad_logons: int
    flow_violations: int = NO_LIMIT
    disconnects: int = NO_LIMIT
    # Requests refused for a bad field. 0 where the venue does not count them.
    field_errors: int = 0

    @property
    def are_published(self) -> bool:
        return self.disconnects != NO_LIMIT


@dataclass(frozen=True)
class Reading:
    """A journalled frame, for people."""

    fields: dict[str, Any]
    summary: str = ""
    status: Text | None = None
    is_error: bool = False
    # The venue's own time in the frame, for the pre-open check of clocks.
    sent_at: datetime | None = None

    @property
    def flat_fields(self) -> Iterator[tuple[str, Any]]:
        return _flatten(self.fields, "")


def _flatten(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


@dataclass(frozen=True)
class Settings:
    """The settings that only one venue's lines have. A subclass declares each, with its default."""

    @classmethod
    def of(cls, line: Line) -> Self:
        """Read a line's settings. Another venue's line has none of these, and so gives the defaults."""
        return cls(**{key: value for key, value in line.settings.items() if key in cls.__dataclass_fields__})

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return asdict(cls())


def do_nothing() -> None:
    pass


class Venue(ABC):
    """One kind of line at one venue. It holds no state: each method is given the line."""

    label: Text
    # The name of its `Family`. The lines of one family have the same settings, form and orders.
    family: str
    settings_class: type[Settings] = Settings
    lock_outs: LockOuts
    # Messages a second, until the venue has said. 0 is no limit.
    assumed_flow_limit = 0
    heartbeat_types: tuple[str, ...] = ()
    # The settings that say which session at the venue a line is.
    identity_keys: tuple[str, ...] = ("broker",)
    # The optional settings that this kind of line has and the family's others lack.
    own_keys: tuple[str, ...] = ()
    # None for a line that carries no orders.
    order_rules: OrderRules | None = None
    # None for such a line too, and at a venue that has no kill switch of its own.
    kill_rules: KillRules | None = None
    # Pure functions that read a report, by message type. The blotter runs them ahead of `follow`.
    report_readers: Mapping[str, Callable[[bytes], Any]] = {}
    # A template of more facts for the line's page.
    facts_template = ""

    def for_line(self, line: Line) -> "Venue":
        """Return the kind that this line is, where one protocol has several."""
        return self

    # Settings

    @abstractmethod
    def identity(self, line: Line) -> str:
        """Name the session at the venue. No two lines may have the same."""

    @abstractmethod
    def describe(self, line: Line) -> Text: ...

    def kind(self, line: Line) -> str:
        """Name this kind of line as the configuration file does."""
        return line.protocol

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        """Yield the settings that the venue would refuse, by key."""
        yield from ()

    def advice(self, line: Line) -> Text:
        """Say what is allowed but unusual about its settings."""
        return NO_TEXT

    def missing(self, line: Line) -> Text:
        """Say what it still needs before it can connect."""
        return NO_TEXT

    def listed_addresses(self, line: Line) -> list[list[Any]]:
        """Return the hosts and ports that the venue's files give it, the primary first."""
        return []

    def original_of(self, line: Line) -> Line | None:
        """Return the order line whose reports this line copies."""
        return None

    # The session

    @abstractmethod
    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        """Make the state machine for one connection."""

    def resume_link(self, line: Line, flow: FlowLimiter, status: LineStatus) -> Link:
        """Make the link for a line's next connection. Override this to read the line's status.

        `status.venue_state` has what earlier links have `Learned`, on this worker or another.
        """
        return self.link(line, flow, status.sent_seq)

    @abstractmethod
    def trading_session(self, line: Line, instant: datetime) -> date: ...

    @abstractmethod
    def session_end(self, line: Line, instant: datetime) -> datetime: ...

    def stream(self, line: Line) -> str:
        """Name the run of report numbers that it receives."""
        return self.identity(line)

    def least_buffer(self, line: Line) -> int:
        """Return the least socket buffer that the venue asks for, in bytes."""
        return 0

    # Frames

    @abstractmethod
    def read(self, frame: bytes) -> Reading: ...

    @abstractmethod
    def type_of(self, frame: bytes) -> str: ...

    def body_of(self, frame: bytes) -> bytes:
        """Return the message without the framing around it."""
        return frame

    @abstractmethod
    def fingerprint(self, report: bytes) -> int:
        """Return a hash that is the same when the venue sends this report again."""

    @abstractmethod
    def explain(self, code: int, business: str = "") -> Text:
        """Say what a status code means."""

    def follow(  # noqa: B027  a line need not bring reports
        self,
        line: Line,
        arrivals: list[Arrival],
        reports: Sequence[Any] | None = None,
        before_write: Callable[[], None] = do_nothing,
    ) -> None:
        """Bring orders up to date with these frames, in the blotter's transaction.

        `reports` has what `read_reports` made of them. Call `before_write` just before a large write,
        and the blotter reads ahead during it.
        """

    def read_reports(self, arrivals: list[Arrival]) -> list[Any]:
        """Return each frame's report, or None for a frame that is no report."""
        readers = self.report_readers
        return [readers[name](data) if name in readers else None for _, _, name, _, data in arrivals]

    # Whose orders they are

    @abstractmethod
    def market(self, line: Line) -> str:
        """Return the `Branch.market` of the line's own orders."""

    def market_name(self, line: Line) -> Text:
        return self.label

    def member(self, line: Line) -> int | None:
        """Return the `Branch.member` of the line's own orders, or None while it is not known."""
        return 0

    def firm(self, broker: str) -> str:
        """Return the part of a broker code that all of a firm's branches share."""
        return broker

    def branch(self, line: Line, broker: str | None = None) -> Branch:
        """Return the branch that has this code, or the line's own. Raises Invalid for one it cannot serve."""
        if broker not in (None, line.broker):
            raise Invalid(Text("%(broker)s is not a branch of this line's firm.", broker=broker))
        return Branch(self.market(line), self.member(line) or 0, line.broker, self.firm(line.broker))

    def numbered_branch(self, line: Line, member: int) -> Branch:
        """Return the branch that a report names by its number."""
        return self.branch(line)

    def business_label(self, business: str) -> Text:
        return NO_TEXT

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        """Return what a kill switch must do to cover this line. Every order line is covered.

        Without `kill_rules`, twlink cancels each order itself.
        """
        if not self.order_rules:
            return []
        if self.kill_rules:
            return [Block(*self.kill_rules.target(line, whole_broker=whole_broker))]
        if whole_broker:
            label = Text("%(market)s %(broker)s", market=self.market_name(line), broker=line.broker)
            return [Block({"market": self.market(line)}, label)]
        return [Block({"market": self.market(line), "line": self.identity(line)}, self.describe(line))]

    def branches(self, line: Line) -> Sequence[Branch]:
        """Return the offices that the venue's kill switch must be told of one by one, most urgent first."""
        return []

    def branch_blocks(self, line: Line, branch: Branch, *, whole_broker: bool) -> list[Block]:
        """Return what a kill switch must do to cover one of `branches`, on this line or on all."""
        return []

    def means_whole_firm(self, broker: str, offices: Collection[str]) -> bool:
        """Say whether a kill switch on this code covers its whole firm, given the codes with order lines."""
        return set(offices) == {broker}
