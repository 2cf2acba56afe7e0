"""The bodies of formats 1, 6, 12 and 16. Any other format or version is kept as it came."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from protocols.mainboard.framing import FRAMING, HEADER_BYTES, TPEX, Format, format_of
from protocols.records import RecordError, Values, text_of
from protocols.text import Text

LIMITS = {1: "down", 2: "up"}
PAUSES = {1: "falling", 2: "rising"}
STATUS_BITS = {"trial": 7, "delayed_open": 6, "delayed_close": 5, "continuous": 4, "opening": 3, "closing": 2}
MASTER_FLAGS = (
    *("other_par", "abnormal_promotion", "special_abnormal"),
    *("day_trade", "margin_short_exempt", "borrowed_short_exempt"),
)
END_OF_DAY = "000000"


class Body:
    """Reads a frame's fields in their order."""

    def __init__(self, frame: bytes) -> None:
        self._data, self._at = frame[HEADER_BYTES:-3], 0
        self.is_tpex = frame[3] == TPEX

    @property
    def is_spent(self) -> bool:
        return self._at == len(self._data)

    def raw(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise RecordError(Text("The message is shorter than its format."))
        return self._data[self._at - size : self._at]

    def text(self, size: int) -> str:
        return text_of(self.raw(size).rstrip(b" \0"))

    def digits(self, size: int) -> str:
        if not (digits := self.raw(size).hex()).isdigit():
            raise RecordError(Text("%(digits)s is not packed decimal.", digits=digits))
        return digits

    def number(self, size: int) -> int:
        return int(self.digits(size))

    def decimal(self, size: int = 5, decimals: int = 4) -> Decimal:
        return Decimal(self.number(size)).scaleb(-decimals)

    def levels(self, count: int) -> list[Values]:
        return [{"price": self.decimal(), "quantity": self.number(4)} for _ in range(count)]


def _master(body: Body) -> Values:
    fields: Values = {
        "symbol": body.text(6),
        "name": body.text(16),
        "industry": body.text(2),
        "security_type": body.text(2),
        "count_marker": body.text(2),
    }
    if fields["count_marker"]:  # the cycle's last record: its symbol is a count, and the rest means nothing
        body.raw(73)
        return fields
    fields["anomaly"] = body.number(1)
    if body.is_tpex:
        fields["sme"] = body.text(1)
    fields["board"] = body.text(1)
    fields |= {name: body.decimal() for name in ("reference", "limit_up", "limit_down")}
    fields |= {name: body.text(1) for name in MASTER_FLAGS}
    fields |= {"matching_seconds": body.number(3), "warrant": _warrant(body)}
    if not body.is_tpex:
        fields["foreign"] = body.text(1)
    return fields | {"lot_size": body.number(3), "currency": body.text(3) or "TWD", "line": body.number(1)}


def _warrant(body: Body) -> Values | None:
    if not body.text(1):
        body.raw(38)
        return None
    return {
        "strike": body.decimal(),
        **{name: body.number(5) for name in ("exercised", "cancelled", "outstanding")},
        "ratio": body.decimal(4, 2),
        **{name: body.decimal() for name in ("cap", "floor")},
        "expiry": body.digits(4),
    }


def _quote(body: Body) -> Values:
    fields: Values = {"symbol": body.text(6), "time": body.digits(6)}
    items, limits, status = body.raw(3)
    fields["volume"] = body.number(4)
    fields["trade"] = next(iter(body.levels(items >> 7)), None)
    fields |= {"bids": body.levels(items >> 4 & 7), "asks": body.levels(items >> 1 & 7)}
    fields["trade_only"] = bool(items & 1)
    for name, shift in (("trade_limit", 6), ("bid_limit", 4), ("ask_limit", 2)):
        fields[name] = LIMITS.get(limits >> shift & 3)
    fields["paused"] = PAUSES.get(limits & 3)
    return fields | {name: bool(status >> bit & 1) for name, bit in STATUS_BITS.items()}


def _index(body: Body) -> Values:
    return {"symbol": body.text(6), "time": body.digits(3), "value": body.decimal(4, 2)}


def _heartbeat(body: Body) -> Values:
    return {"time": body.digits(3), "status": body.text(1)}


# By format and version.
READERS: dict[tuple[int, int], Callable[[Body], Values]] = {
    (Format.MASTER, 9): _master,
    (Format.QUOTE, 4): _quote,
    (Format.INDEX, 2): _index,
    (Format.HEARTBEAT, 1): _heartbeat,
}


def decode(frame: bytes) -> dict[str, Any]:
    """Raises RecordError for a body that does not fit its format."""
    stream, seq, _ = FRAMING.number(frame)
    format, version = format_of(stream), int(frame[5:6].hex())
    body, read = Body(frame), READERS.get((format, version))
    # Only TPEx's format 12 is an index.
    if not read or (format == Format.INDEX and not body.is_tpex):
        fields: Values = {"unread": frame[HEADER_BYTES:-3].hex()}
    else:
        fields = read(body)
        if not body.is_spent:
            raise RecordError(Text("The message is longer than its format."))
    header = {"market": stream // 100, "format": format, "version": version}
    return {"type": f"format-{format}", "seq": seq, "symbol": fields.get("symbol"), "fields": header | fields}
