"""TMP messages to fields, and back."""

from dataclasses import dataclass
from decimal import Decimal
from hashlib import blake2b
from typing import Any, NamedTuple

from protocols.link import key_value as key_value
from protocols.records import Layout, RecordError, Values
from protocols.records import text_of as text_of
from protocols.text import Text
from protocols.twse import framing, order_messages, trades
from protocols.twse.layouts import (
    BODIES,
    CONTROL,
    CONTROL_SIZE,
    FILE_NAMES,
    LINK_NAMES,
    REPORT_NAMES,
    TAILS,
    TRADE,
    WIDE_BODIES,
    WIDE_TRADE,
    WIDE_TRADE_SIZE,
)
from protocols.twse.markets import EXCHANGE_ID, Market

TAIPEI_SECONDS = 8 * 3600
SOCKET_NAMES = {framing.ACCEPTED: "SLM-010", framing.HEARTBEAT: "SLM-030"}
# FUNCTION-CODE of an order, and MESSAGE-TYPE of its answers.
BUY, SELL, REDUCE, CANCEL, QUERY, REPRICE = range(1, 7)
REQUEST, ACCEPTED, REFUSED = order_messages.REQUEST, order_messages.ACCEPTED, order_messages.REFUSED
OTHER_SOCKETS_QUERY = order_messages.OTHER_SOCKETS_QUERY

_LINK, _FILES, _REPORTS = (
    {getattr(market, f"{kind}_subsystem") for market in Market} for kind in ("link", "file", "report")
)


class Head(NamedTuple):
    subsystem: int
    function: int
    type: int
    status: int

    @classmethod
    def of(cls, body: bytes) -> "Head":
        if len(body) < CONTROL_SIZE or not (digits := body[:6] + body[12:14]).isdigit():
            raise RecordError(Text("The control header is not 14 digits."))
        number = int(digits)
        return cls(number // 1_000_000, number // 10_000 % 100, number // 100 % 100, number % 100)

    def encode(self, epoch: float) -> bytes:
        seconds = int(epoch + TAIPEI_SECONDS) % 86_400
        time = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
        return b"%02d%02d%02d%06d%02d" % (self.subsystem, self.function, self.type, time, self.status)


@dataclass(frozen=True)
class Message:
    type: str
    fields: Values

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def to_json(self) -> dict[str, Any]:
        return {"type": self.type, "fields": plain(self.fields)}


def plain(value: Any) -> Any:
    """For JSON: prices as text, never as floats."""
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [plain(each) for each in value]
    return format(value.normalize(), "f") if isinstance(value, Decimal) else value


def name_of(head: Head, *, on_receive_socket: bool = False) -> str:
    """A message with no known ID is named by its three codes."""
    codes, name = (head.function, head.type), None
    if head.subsystem in _FILES:
        name = FILE_NAMES[codes][on_receive_socket] if codes in FILE_NAMES else None
    elif head.subsystem in _LINK:
        name = LINK_NAMES.get(codes)
    elif head.subsystem in _REPORTS:
        name = REPORT_NAMES.get(codes)
    else:
        name = order_messages.message_id(head.subsystem, *codes)
    return name or f"{head.subsystem:02}/{head.function:02}/{head.type:02}"


def type_of(frame: bytes) -> str:
    return name_of(Head.of(framing.body_of(frame)))


def decode(frame: bytes) -> Message:
    """Raises RecordError."""
    control = framing.control_of(frame)
    if control != framing.MESSAGE:
        return Message(SOCKET_NAMES.get(control, "SLM-040"), {"Control Code": text_of(control)})
    head = Head.of(body := framing.body_of(frame))
    # The exchange starts every exchange on the receive socket, and replies have odd types.
    is_from_exchange = body.startswith(EXCHANGE_ID.encode(), CONTROL_SIZE)
    is_receiving = len(body) > CONTROL_SIZE and is_from_exchange != bool(head.type % 2)
    name = name_of(head, on_receive_socket=is_receiving)
    try:
        return Message(name, _fields(name, head, body))
    except RecordError as error:
        raise RecordError(Text("%(name)s: %(problem)s", name=name, problem=error.text)) from None


def _fields(name: str, head: Head, body: bytes) -> Values:
    fields, end = CONTROL.read(body)
    # A refusal may be the header alone.
    if name == "R3" and not (head.status and end == len(body)):
        records = trades.in_message(body[end:])
        sizes = {"BODY-LENGTH": sum(map(len, records)), "BODY-CNT": len(records)}
        return fields | sizes | {"RECORDS": [trade_fields(each) for each in records]}
    if name in BODIES and not (head.status and end == len(body)):
        more, end = WIDE_BODIES.get((name, len(body) - end), BODIES[name]).read(body, end)
        fields |= more
    if name in TAILS or (name not in BODIES and end < len(body)):
        fields[TAILS.get(name, "BODY")] = text_of(body[end:])
    elif end < len(body):
        raise RecordError(Text("It has %(count)s bytes too many.", count=len(body) - end))
    return fields


def read(layout: Layout, raw: bytes) -> Values:
    """TRADE stands for a trade of either width, since the journal holds both."""
    return trade_fields(raw) if layout is TRADE else layout.read(raw)[0]


def trade_fields(trade: bytes) -> Values:
    return (WIDE_TRADE if len(trade) == WIDE_TRADE_SIZE else TRADE).read(trade)[0]


def fingerprint(trade: bytes) -> int:
    """64 bits that stay the same when a trade is sent again, under any number and in either width."""
    content = trade[: trades.SEQNO_START] + trade[trades.SEQNO_END : -1]
    return int.from_bytes(blake2b(content, digest_size=8).digest())
