"""What a broker's sockets share: one book, one report sequence and one queue of files."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, NamedTuple

from simulator.twse.lines import MAX_RECORDED, Line
from simulator.twse.settings import FILE_RECEIVE, FILE_SEND, REPORT, SocketSpec

MAX_REPORTS = 999_999
# With eight digits, memory is the limit.
MAX_WIDE_REPORTS = 2_000_000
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
    # The branch whose order this is.
    broker: str = ""
    price_type: str = "2"
    time_in_force: str = "0"
    cancelled_by_exchange: bool = False


class AcceptedRequest(NamedTuple):
    """An accepted order or change, with what is needed to take it back after a disaster."""

    socket_id: str
    business: str
    branch: str
    order_no: str
    op: int
    removed: int
    old_price: int
    reply: str


class Cut(NamedTuple):
    """The quantity that the next new order is cut to, and the status that says so."""

    quantity: int
    status: int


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
    # The file route that must carry it. None means the broker's main route.
    route: str | None = None


class Broker:
    def __init__(self, code: str, specs: list[SocketSpec], sequence_digits: int = 6) -> None:
        self.code = code
        self.sequence_digits = sequence_digits
        self.lines = {spec.socket_id: Line(spec, self) for spec in specs}
        self.receivers = [line for line in self.lines.values() if line.spec.function == FILE_RECEIVE]
        self._reporters = [line for line in self.lines.values() if line.spec.function == REPORT]
        # Both by `key`. The book has every order that came in on these sockets, for any branch.
        self.book: dict[tuple[str, str], Order] = {}
        self.entries: Counter[tuple[str, str]] = Counter()
        self.reports: list[bytes] = []
        self.accepted: list[AcceptedRequest] = []
        # The key of the order that each report filled, by report number.
        self.traded_orders: dict[int, tuple[str, str]] = {}
        self.cancelled_market_orders: list[str] = []
        self.backup_site_files: dict[str, bytes] = {}
        self.request_counts: Counter[str] = Counter()
        self.withheld: set[int] = set()
        self.always_withheld: set[int] = set()
        self.reports_ended = False
        self.outbox: deque[Delivery] = deque()
        self.uploads: deque[dict[str, Any]] = deque(maxlen=MAX_RECORDED)
        self.messages: deque[dict[str, str]] = deque(maxlen=MAX_RECORDED)
        self.group = FIRST_GROUP
        self.next_group: str | None = None
        self.fix_password = "0000"
        self.fix_version, self.next_fix_version = "2", " "
        self.rests_market_orders = False
        self.next_cut: Cut | None = None
        self.resend_error = 0
        self.request_refusal = 0
        self.loses_result = False
        self.applies_lost_result = True

    @property
    def report_room(self) -> int:
        return (MAX_REPORTS if self.sequence_digits == 6 else MAX_WIDE_REPORTS) - len(self.reports)

    def key(self, business: str, order_no: str, branch: str | None = None) -> tuple[str, str]:
        """An order's key in the book. Another branch's order number is prefixed with its code."""
        return business, order_no if branch in (None, "", self.code) else f"{branch}/{order_no}"

    def route_of(self, line: Line) -> str:
        """File sockets of each direction belong to the first route and the second in turn."""
        senders = [each for each in self.lines.values() if each.spec.function == FILE_SEND]
        position = (senders if line in senders else self.receivers).index(line)
        return SECOND_GROUP if position % 2 and len(self.receivers) > 1 else FIRST_GROUP

    def take_delivery(self, receiver: Line, by_route: bool) -> Delivery | None:
        """An answer returns on the route that asked, and anything else on the main route (O-108)."""
        for delivery in self.outbox:
            if not by_route or (delivery.route or self.group) == self.route_of(receiver):
                self.outbox.remove(delivery)
                return delivery
        return None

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
        for daily in (self.accepted, self.traded_orders, self.cancelled_market_orders, self.always_withheld):
            daily.clear()
        self.backup_site_files.clear()
        self.request_counts.clear()
        self.fix_version, self.next_fix_version = self.next_fix_version.strip() or self.fix_version, " "
        self.reports_ended = False
        self.group, self.next_group = self.next_group or self.group, None


def _wake(lines: list[Line]) -> None:
    for line in lines:
        if line.connection:
            line.connection.link.wake()
