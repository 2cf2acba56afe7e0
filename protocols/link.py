"""What every venue's link tells the code that holds its socket."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, runtime_checkable

from protocols.text import NO_TEXT, Text

UNREADABLE = "?"

# (sent by us, message type, report number or None, came by replay, bytes): a plain tuple, for speed.
Entry = tuple[bool, str, int | None, bool, bytes]
# A message's type and its body.
Outgoing = tuple[str, dict[str, Any]]


class Now(NamedTuple):
    """Timers run on the monotonic clock; only message headers use the wall clock."""

    monotonic: float
    epoch: float


class Stage(StrEnum):
    LOGGING_ON = "logging_on"
    REPLAYING = "replaying"
    LIVE = "live"
    # Connected, but told to wait before logging on.
    WAITING = "retrying"


@dataclass(frozen=True)
class StageChanged:
    stage: Stage
    reason: Text = NO_TEXT


@dataclass(frozen=True)
class LogonInvited:
    """The venue waits for credentials. Answer with `log_on`."""

    # The number of the venue's last report, if it says.
    venue_seq: int | None
    # A report that came live under a number already used: a duplicate, or the first sign of a renumbering.
    out_of_turn: tuple[int, bytes] | None = None


@dataclass(frozen=True)
class LogonAccepted:
    pass


@dataclass(frozen=True)
class LogonDeferred:
    """Neither accepted nor refused: the venue is shut."""


@dataclass(frozen=True)
class Refused:
    """Trying again cannot help, and may lock the line."""

    reason: Text
    spent_logon: bool
    # The venue may only be holding our last connection. If so, a logon after its timeout would succeed.
    may_be_logged_on: bool = False


@dataclass(frozen=True)
class TimeoutAnnounced:
    """The venue drops a connection that has been silent for this many seconds."""

    seconds: float


@dataclass(frozen=True)
class VenueClosed:
    """The venue takes no logon for now. Should it also hang up, the next connection waits `wait` seconds."""

    reason: Text
    wait: float


@dataclass(frozen=True)
class LoggedOff:
    """The answer to `log_off`. The link is closed either way."""

    is_confirmed: bool


@dataclass(frozen=True)
class Broken:
    """This connection is no use; another may be."""

    reason: Text
    # The least number of seconds before the next.
    wait: float = 0


@dataclass(frozen=True)
class FlowViolated:
    pass


@dataclass(frozen=True)
class FieldRefused:
    """The venue refused a request for a bad field, and counts that toward a lock-out."""


@dataclass(frozen=True)
class Learned:
    """Facts about the venue for the line's later connections. The values must fit JSON."""

    facts: dict[str, Any]


@dataclass(frozen=True)
class Warned:
    text: Text
    is_grave: bool = False


@dataclass(frozen=True)
class GapLeft:
    """Asked twice, the venue did not send these reports. The line goes on without them."""

    first: int
    last: int


@dataclass(frozen=True)
class HostFailed:
    """The venue says that one of its hosts, perhaps another line's, has failed."""


@dataclass(frozen=True)
class KillSwitchAnswered:
    """`command` is the request as the venue echoed it."""

    command: str
    status: int


@dataclass(frozen=True)
class Answered:
    """On a line that takes one request at a time, and whose answers do not name them."""

    reference: int
    frame: bytes


@dataclass(frozen=True)
class SendingAnswered:
    status: int
    response: bytes


@dataclass(frozen=True)
class SendingBroke:
    may_have_arrived: bool


@dataclass(frozen=True)
class FileBegan:
    code: str
    size: int


class FileData(NamedTuple):
    data: bytes


@dataclass(frozen=True)
class FileCame:
    """Whole. The venue is not told so until it is stored."""


@dataclass(frozen=True)
class FileBroke:
    reason: Text


@dataclass(frozen=True)
class MessageCame:
    code: str
    status: int
    text: bytes


TransferEvent = SendingAnswered | SendingBroke | FileBegan | FileData | FileCame | FileBroke | MessageCame
Event = (
    StageChanged
    | LogonDeferred
    | Answered
    | TransferEvent
    | LogonInvited
    | LogonAccepted
    | Refused
    | TimeoutAnnounced
    | VenueClosed
    | LoggedOff
    | Broken
    | FlowViolated
    | FieldRefused
    | Learned
    | Warned
    | GapLeft
    | HostFailed
    | KillSwitchAnswered
)


class Output(NamedTuple):
    to_send: bytes
    entries: list[Entry]
    events: list[Event]


class Outputs:
    """Gathers what a link has to say, until the socket's holder takes it."""

    def __init__(self) -> None:
        self._to_send: list[bytes] = []
        self._entries: list[Entry] = []
        self._events: list[Event] = []

    def take_output(self) -> Output:
        output = Output(b"".join(self._to_send), self._entries, self._events)
        self._to_send, self._entries, self._events = [], [], []
        return output

    def _journal(self, name: str, raw: bytes) -> None:
        """Something heard that is not a numbered report."""
        self._entries.append((False, name, None, False, raw))


def key_value(append_no: int, password: int | str) -> int:
    """Every venue's proof of a password: the thousands and hundreds digits of the product."""
    return append_no * int(password) // 100 % 100


class Link(Protocol):
    """One connection's state machine. Call `open`, then `receive` and `tick`; after each, `take_output`."""

    last_seq: int
    last_heard: float

    @property
    def last_sent(self) -> int:
        """Our own last message number, which the next connection carries on from."""

    def open(self, now: Now) -> None: ...

    def receive(self, data: bytes, now: Now) -> None: ...

    def tick(self, now: Now) -> None: ...

    def log_on(self, stored_seq: int, password: str, now: Now) -> bool: ...

    def probe(self, now: Now) -> None:
        """Ask for a sign of life now, where the protocol allows it."""

    def connection_lost(self) -> None: ...

    def take_output(self) -> Output: ...

    def next_deadline(self, now: Now) -> float: ...

    def caution(self, now: Now) -> Text: ...


@runtime_checkable
class GracefulLink(Protocol):
    """A link to a venue where a disconnect has a cost: it is counted, and may cancel orders."""

    def log_off(self, now: Now) -> bool:
        """Tell the venue that we are leaving, and send nothing more. True if `LoggedOff` should follow."""

    def keep_waking(self, until: float) -> None:
        """Keep calling a venue that has never answered until this monotonic time, before giving up."""


@runtime_checkable
class ImpairableLink(Protocol):
    def is_impaired(self, now: Now) -> bool:
        """Whether the venue has said that the line takes no orders, though it is logged on."""


class PipelinedLink(Link, Protocol):
    """Takes any number of requests at once, within its flow limit."""

    def send_kill_switch(self, command: str, now: Now) -> None: ...

    def send(self, messages: Iterable[Outgoing], now: Now) -> None: ...
