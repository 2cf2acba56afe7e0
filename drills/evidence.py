"""What the exchanges recorded and what twlink holds, side by side."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from drills.environment import Environment
from drills.gateway import Gateway
from drills.topology import COPY, MARKETS, ORDER, REPORT, STOCK_BROKER, TAIFEX, Line

# An exchange and an order number.
Key = tuple[str, str]
# A report's number and its bytes.
Report = tuple[int, bytes]
# The simulator's own stock trades have no order in its book.
ELSEWHERE = "z"
# A stock exchange's book does not say whether a trade or a cancel took the last of an order.
FINISHED = "finished"

_ORDERS = """
    SELECT split_part(protocol, '-', 1), order_no, client_id, holds_number, state, filled, leaves
    FROM sessions_app_order JOIN sessions_app_line AS line ON line.id = line_id
"""
# It leaves out the orders that, by their events, were withdrawn before they left.
_OWN_BOOK = """
    SELECT line, order_no, state, filled, leaves FROM book
    WHERE was_sent OR NOT was_queued OR state NOT IN ('rejected', 'cancelled')
"""
_PENDING = (
    "SELECT kind, order_no, state FROM sessions_app_request WHERE state IN ('queued', 'sent', 'in_doubt')"
)


class OrderState(NamedTuple):
    state: str
    filled: int
    leaves: int


@dataclass
class Evidence:
    # By line, since the last drill that passed.
    sent: dict[str, list[Report]] = field(default_factory=dict)
    stored: dict[str, list[Report]] = field(default_factory=dict)
    # How often each number came to the exchange as a new order.
    entries: Counter[Key] = field(default_factory=Counter)
    book: dict[Key, OrderState] = field(default_factory=dict)
    blotter: dict[Key, OrderState] = field(default_factory=dict)
    # The order system's own book, from events alone, and its requests that it has no answer to.
    from_events: dict[Key, OrderState] = field(default_factory=dict)
    unanswered: list[str] = field(default_factory=list)
    # Why its orders were refused, by client id.
    refused: dict[str, str] = field(default_factory=dict)
    # The client ids that twlink said yes to, and how many orders it has for each.
    accepted: set[str] = field(default_factory=set)
    client_ids: Counter[str] = field(default_factory=Counter)
    pending: list[tuple[str, str, str]] = field(default_factory=list)
    # By line, the simulator's status and twlink's.
    at_exchange: dict[str, dict[str, Any]] = field(default_factory=dict)
    shown: dict[str, dict[str, Any]] = field(default_factory=dict)


def gather(env: Environment, gateway: Gateway, accepted: set[str], checked: Counter[str]) -> Evidence:
    """Read both sides' records. `checked` is how many of each line's reports earlier drills have compared."""
    found = Evidence(accepted=set(accepted))
    _read_order_system(gateway, found)
    found.pending = env.sql(_PENDING)
    for exchange, order_no, client_id, holds_number, state, filled, leaves in env.sql(_ORDERS):
        found.client_ids[client_id] += bool(client_id)
        if holds_number:
            _enter(found.blotter, exchange, order_no, OrderState(state, filled, leaves))
    found.at_exchange = {line.name: status for line, status in env.at_exchanges().items()}
    found.shown = {line["name"]: line for line in env.instance.get("/lines")["items"]}
    for line in env.topology.lines:
        if line.is_taifex or line.role == REPORT:
            found.stored[line.name] = _stored(env, line, checked[line.name])
            found.sent[line.name] = _sent(env, line, checked[line.name], found)
    for market in MARKETS:
        for order in env.exchange(market, "orders", broker=STOCK_BROKER)["orders"]:
            key, filled, leaves = (market, order["order_no"]), order["filled"], order["leaves"]
            found.book[key] = OrderState("open" if leaves else FINISHED, filled, leaves)
            found.entries[key] = order["entries"]
    return found


def _read_order_system(gateway: Gateway, found: Evidence) -> None:
    for client_id, action, refusal in gateway.read("SELECT client_id, action, refusal FROM request"):
        if refusal is None:
            found.unanswered.append(client_id)
        elif action == "place" and refusal:
            found.refused[client_id] = refusal
        elif action == "place":
            found.accepted.add(client_id)
    for line, order_no, *standing in gateway.read(_OWN_BOOK):
        _enter(found.from_events, line.partition("-")[0], order_no, OrderState(*standing))


def _enter(book: dict[Key, OrderState], exchange: str, order_no: str, order: OrderState) -> None:
    if exchange == TAIFEX:
        book[exchange, order_no] = order
    elif not order_no.startswith(ELSEWHERE):
        is_finished = order.state in ("filled", "cancelled")
        book[exchange, order_no] = order._replace(state=FINISHED) if is_finished else order


def _stored(env: Environment, line: Line, after: int) -> list[Report]:
    stored: list[Report] = []
    while True:
        page = env.instance.get(f"/lines/{line.name}/reports", after=after, numbering=0, limit=10_000)
        stored += [(each["seq"], _comparable(line, bytes.fromhex(each["hex"]))) for each in page["items"]]
        if not (page["next"] and page["items"]):
            return stored
        after = stored[-1][0]


def _sent(env: Environment, line: Line, after: int, found: Evidence) -> list[Report]:
    if line.role == ORDER:
        ledger = env.command(line, "ledger", after=after)
        found.book |= {(TAIFEX, number): OrderState(*rest) for number, *rest in ledger["orders"]}
        found.entries.update({(TAIFEX, number): count for number, count in ledger["entries"].items()})
        reports = [bytes.fromhex(each) for each in ledger["reports"]]
    elif line.role == COPY:
        reports = [b""] * (found.at_exchange[line.name]["last_seq"] - after)
    else:
        records = env.exchange(line.exchange, "reports", broker=STOCK_BROKER, after=after)["reports"]
        reports = [each.encode() for each in records]
    return [(seq, _comparable(line, report)) for seq, report in enumerate(reports, after + 1)]


def _comparable(line: Line, report: bytes) -> bytes:
    """The part of a report to compare.

    A drop copy is stamped as it is sent, so only its number counts. A trade's last byte marks a resend.
    """
    return {ORDER: report, COPY: b"", REPORT: report[:-1]}[line.role]
