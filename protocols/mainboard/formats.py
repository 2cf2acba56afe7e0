"""Reads the body of every format. An unknown format or version is kept as it came."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from protocols.mainboard import layouts
from protocols.mainboard.catalogue import FORMATS, TPEX, Content, entry_of
from protocols.mainboard.framing import FRAMING, HEADER_BYTES, format_of
from protocols.mainboard.layouts import Field, Type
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
_QUOTES = (Content.QUOTE, Content.SNAPSHOT, Content.ODD_LOT_QUOTE)


class Body:
    """Reads a frame's fields in their order."""

    def __init__(self, frame: bytes) -> None:
        self._data, self._at = frame[HEADER_BYTES:-3], 0
        self.is_tpex = frame[3] == TPEX
        self.stream, self.version = FRAMING.number(frame)[0], int(frame[5:6].hex())

    @property
    def is_spent(self) -> bool:
        return self._at == len(self._data)

    def raw(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise RecordError(Text("The message is shorter than its format."))
        return self._data[self._at - size : self._at]

    def rest(self) -> bytes:
        return self.raw(len(self._data) - self._at)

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

    def levels(self, count: int, quantity_size: int = 4) -> list[Values]:
        return [{"price": self.decimal(), "quantity": self.number(quantity_size)} for _ in range(count)]

    def value(self, field: Field) -> Any:
        if field.type is Type.NUMBER:
            return self.decimal(field.size, field.decimals) if field.decimals else self.number(field.size)
        if field.type is Type.TEXT:
            return self.text(field.size or len(self._data) - self._at)
        return self.digits(field.size) if field.type is Type.DIGITS else f"{self.raw(1)[0]:08b}"


def _read_fields(body: Body, layout: tuple[Field, ...], named: Values, short: Values) -> None:
    for place, field in enumerate(layout):
        if field.type is Type.RESERVED:
            body.raw(field.size)
            continue
        value = named[field.name] = body.value(field)
        if field.key:
            short[field.key] = value
        if field is layouts.COUNT_MARKER and value:
            body.raw(_size(layout[place + 1 :]))
            return
        if field is layouts.WARRANT_FLAG:
            short["warrant"] = {} if value else None
            if value:
                _read_fields(body, layouts.WARRANT, named, short["warrant"])
            else:
                body.raw(_size(layouts.WARRANT))


def _size(layout: Iterable[Field]) -> int:
    return sum(each.size + (_size(layouts.WARRANT) if each is layouts.WARRANT_FLAG else 0) for each in layout)


def _read_levels(body: Body, named: Values, short: Values, *, is_odd_lot: bool) -> None:
    items, limits, status = (int(named[name], 2) for name in (layouts.ITEMS, layouts.LIMITS, layouts.STATUS))
    if is_odd_lot:  # it reserves the bits for a trade without a book, and for a delayed open or close
        items, status = items & ~0x01, status & ~0x60
    counts = items >> 7, items >> 4 & 7, items >> 1 & 7
    trades, bids, asks = (body.levels(count, 6 if is_odd_lot else 4) for count in counts)
    named["Real-time Quotes"] = [
        {layouts.PRICE_FIELD: level["price"], layouts.VOLUME_FIELD: level["quantity"]}
        for level in trades + bids + asks
    ]
    short |= {
        "trade": trades[0] if trades else None,
        "bids": bids,
        "asks": asks,
        "trade_only": bool(items & 1),
    }
    for name, shift in (("trade_limit", 6), ("bid_limit", 4), ("ask_limit", 2)):
        short[name] = LIMITS.get(limits >> shift & 3)
    short["paused"] = PAUSES.get(limits & 3)
    short |= {name: bool(status >> bit & 1) for name, bit in STATUS_BITS.items()}


def _read_summaries(body: Body, count: int) -> list[Values]:
    """The message always has ten places. Those past `count` are padding."""
    most = layouts.SUMMARIES_PER_MESSAGE
    if count > most:
        raise RecordError(Text("The message is shorter than its format."))
    summaries = [{field.name: body.value(field) for field in layouts.SUMMARY} for _ in range(count)]
    body.raw((most - count) * _size(layouts.SUMMARY))
    return summaries


def _read(body: Body) -> Values:
    """The fields under their short names, and then under the manual's."""
    entry = entry_of(body.stream)
    if not entry or body.version not in entry.versions:
        return {"unread": body.rest().hex()}
    named: Values = {}
    short: Values = {}
    _read_fields(body, layouts.layout_of(entry.content, body.is_tpex, body.version), named, short)
    if entry.content in _QUOTES:
        _read_levels(body, named, short, is_odd_lot=entry.content == Content.ODD_LOT_QUOTE)
    elif entry.content == Content.PRICE_SUMMARY:
        named["Data Content"] = _read_summaries(body, named["Stock Entries"])
    if short.get("currency") == "":
        short["currency"] = "TWD"
    return short | named


# By format and version. What a pair means can depend on the market, which the body knows.
READERS: dict[tuple[int, int], Callable[[Body], Values]] = {
    (format_of(stream), version): _read for stream, entry in FORMATS.items() for version in entry.versions
}


def decode(frame: bytes) -> dict[str, Any]:
    """Raises RecordError for a body that does not fit its format."""
    stream, seq, _ = FRAMING.number(frame)
    format, body = format_of(stream), Body(frame)
    fields = READERS.get((format, body.version), _read)(body)
    if not body.is_spent:
        raise RecordError(Text("The message is longer than its format."))
    header = {"market": stream // 100, "format": format, "version": body.version}
    return {"type": f"format-{format}", "seq": seq, "symbol": fields.get("symbol"), "fields": header | fields}


def fields_or_empty(frame: bytes) -> Values:
    """Empty for no frame, and for one that does not fit its format."""
    with suppress(RecordError):
        if frame:
            return dict(decode(frame)["fields"])
    return {}
