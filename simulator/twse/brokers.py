"""What a broker's sockets share: one book, one report sequence and one queue of files."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from simulator.twse.lines import MAX_RECORDED, Line
from simulator.twse.settings import FILE_RECEIVE, REPORT, SocketSpec

MAX_REPORTS = 999_999
FIRST_GROUP, SECOND_GROUP = "01", "02"


@dataclass
class Order:
    business: str
    order_no: str
    account: str
    stock: str
    side: str
    order_type: str
    price: int
    quantity: int
    leaves: int
    filled: int = 0


@dataclass(frozen=True)
class Delivery:
    """A file or a single message that waits for a receive socket."""

    code: str
    content: bytes
    single: bool = False
    requested: bool = False
    claimed_size: int | None = None
    cut_after_blocks: int | None = None
    abort_after_blocks: int | None = None


class Broker:
    def __init__(self, code: str, specs: list[SocketSpec]) -> None:
        self.code = code
        self.lines = {spec.socket_id: Line(spec, self) for spec in specs}
        self.receivers = [line for line in self.lines.values() if line.spec.function == FILE_RECEIVE]
        self._reporters = [line for line in self.lines.values() if line.spec.function == REPORT]
        # Both by AP-CODE and order number.
        self.book: dict[tuple[str, str], Order] = {}
        self.entries: Counter[tuple[str, str]] = Counter()
        self.reports: list[bytes] = []
        self.withheld: set[int] = set()
        self.reports_ended = False
        self.outbox: deque[Delivery] = deque()
        self.uploads: deque[dict[str, Any]] = deque(maxlen=MAX_RECORDED)
        self.messages: deque[dict[str, str]] = deque(maxlen=MAX_RECORDED)
        self.group = FIRST_GROUP
        self.next_group: str | None = None
        self.request_refusal = 0
        self.loses_result = False
        self.applies_lost_result = True

    @property
    def report_room(self) -> int:
        """SEQNO has six digits."""
        return MAX_REPORTS - len(self.reports)

    def send_reports(self) -> None:
        _wake(self._reporters)

    def deliver(self, delivery: Delivery) -> None:
        self.outbox.append(delivery)
        _wake(self.receivers if self.group == FIRST_GROUP else self.receivers[1:] + self.receivers[:1])

    def start_day(self) -> None:
        for line in self.lines.values():
            line.start_day()
        for kept in (self.book, self.entries, self.reports, self.withheld, self.outbox):
            kept.clear()
        self.reports_ended = False
        self.group, self.next_group = self.next_group or self.group, None


def _wake(lines: list[Line]) -> None:
    for line in lines:
        if line.connection:
            line.connection.link.wake()
