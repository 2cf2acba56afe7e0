"""The fields of each body, named as in O-127, TWSE's English manual. TPEx's fields take the same names."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from protocols.mainboard.catalogue import Content


class Type(Enum):
    TEXT = auto()
    # Packed decimal: a time or date keeps its leading zeros, and a number may have decimals.
    DIGITS = auto()
    NUMBER = auto()
    BITS = auto()
    RESERVED = auto()


class Field(NamedTuple):
    name: str
    type: Type
    # In bytes. 0 takes the rest of the body.
    size: int
    # A short name that is given as well.
    key: str = ""
    decimals: int = 0


def _text(name: str, size: int, key: str = "") -> Field:
    return Field(name, Type.TEXT, size, key)


def _number(name: str, size: int, key: str = "", decimals: int = 0) -> Field:
    return Field(name, Type.NUMBER, size, key, decimals)


def _price(name: str, key: str = "") -> Field:
    return _number(name, 5, key, decimals=4)


def _time(name: str, size: int = 3, key: str = "time") -> Field:
    return Field(name, Type.DIGITS, size, key)


def _reserved(size: int) -> Field:
    return Field("", Type.RESERVED, size)


ITEMS, LIMITS, STATUS = "Disclosed Item Remarks", "Rise/Fall Remarks", "Status Remarks"
_SYMBOL = _text("Stock Code", 6, "symbol")
_NAME = _text("Stock Abbreviation in Chinese", 16, "name")
# In the last record of a cycle this is filled in, the symbol is a count, and the rest means nothing.
COUNT_MARKER = _text("Stock Entries", 2, "count_marker")
# If this is blank, the eight fields after it mean nothing.
WARRANT_FLAG = _text("Warrant(CBBC) ID", 1)
WARRANT = (
    _price("Exercise (Strike) price", "strike"),
    _number("Previous Business Day Exercise Volume", 5, "exercised"),
    _number("Previous Business Day Cancellation Volume", 5, "cancelled"),
    _number("Issuing Balance (Volume)", 5, "outstanding"),
    _number("Strike Ratio", 4, "ratio", decimals=2),
    _price("Upper Limit Price", "cap"),
    _price("Lower Limit Price", "floor"),
    _time("Maturity Date", 4, "expiry"),
)
_ANOMALY = _number("Stock Anomaly Code", 1, "anomaly")
_LIMIT_PRICES = (
    _price("Today Reference Price", "reference"),
    _price("Rise Stop Price", "limit_up"),
    _price("Fall Stop Price", "limit_down"),
)
_DAY_TRADE = _text("Day Trading Indicator", 1, "day_trade")
_MATCHING_CYCLE = _number("Matching Cycle Seconds", 3, "matching_seconds")
_LOT_SIZE = _number("Trading Unit", 3, "lot_size")
_DAY_RANGE = (_price("Opening Price"), _price("Highest Trading Price"), _price("Lowest Trading Price"))
_QUOTE_START = (
    _SYMBOL,
    _time("Matching Time", 6),
    *(Field(name, Type.BITS, 1) for name in (ITEMS, LIMITS, STATUS)),
)
_VOLUME = "Accumulative Trading Volume"
_INDEX_CODE = _text("Index Code", 6, "symbol")
_TRADE_TOTALS = (
    _time("Statistics Time"),
    *(_number("Total Trading Amount", 8), _number("Trading Volume", 8), _number("Trading Records", 5)),
)
# O-127 calls a call warrant a "Callable Bull Contract", and a put warrant a "Callable Bear Contract".
_SECURITY_TYPES = ("Fund", "Stock", "Callable Bull Contract", "Callable Bear Contract")
_INNOVATION_BOARD = "Taiwan Innovation Board"

# The parts that repeat after a body's own fields.
SUMMARY = (
    *(_text("Stock Code", 6), *_DAY_RANGE, _price("Recent trading price")),
    *(_number(_VOLUME, 4), _time("Time", 6, "")),
)
SUMMARIES_PER_MESSAGE = 10
PRICE_FIELD, VOLUME_FIELD = "Price Field", "Volume Field"


def _master(is_tpex: bool) -> Iterable[Field]:
    yield from (_SYMBOL, _NAME, _text("Industry Category", 2, "industry"))
    yield from (_text("Stock Category", 2, "security_type"), COUNT_MARKER, _ANOMALY)
    if is_tpex:
        yield _text("類股註記", 1, "sme")
    yield from (_text("Board Code", 1, "board"), *_LIMIT_PRICES)
    yield _text("Non-$10 face value indicator", 1, "other_par")
    yield _text("Abnormal recommendation indicator", 1, "abnormal_promotion")
    yield from (_text("Abnormal securities indicator", 1, "special_abnormal"), _DAY_TRADE)
    yield _text("Exemption of Unchanged Market Margin Sale Indicator", 1, "margin_short_exempt")
    yield _text("Exemption of Unchanged Market Securities Lending Sale Indicator", 1, "borrowed_short_exempt")
    yield from (_MATCHING_CYCLE, WARRANT_FLAG)
    if not is_tpex:
        yield _text("Foreign Stock ID", 1, "foreign")
    yield from (_LOT_SIZE, _text("Trading Currency Code", 3, "currency"))
    yield _number("Note on market information line", 1, "line")


def _trade_totals(is_tpex: bool) -> Iterable[Field]:
    yield from _TRADE_TOTALS
    for group in _SECURITY_TYPES if is_tpex else (*_SECURITY_TYPES, _INNOVATION_BOARD):
        for figure, size in (("value", 8), ("volume", 8), ("records", 5)):
            yield _number(f"{group} transaction {figure}", size)
    if is_tpex:
        yield _reserved(21)


def _order_figures(*prefixes: str) -> list[Field]:
    figures = ("purchase records", "sales records", "purchase volume", "sales volume")
    return [_number(f"{prefix} {figure}", 4) for prefix in prefixes for figure in figures]


def _order_totals(is_tpex: bool) -> Iterable[Field]:
    yield _time("Consignment Accumulated Time")
    for limits in (["consigned"], ["rise stop consigned", "fall stop consigned"]):
        for group in ("Overall market", *_SECURITY_TYPES, _INNOVATION_BOARD):
            fields = _order_figures(*(f"{group} {limit}" for limit in limits))
            yield from [_reserved(4 * len(fields))] if is_tpex and group == _INNOVATION_BOARD else fields


def _fixed_price_order_totals(is_tpex: bool) -> Iterable[Field]:
    yield from (_time("Consignment Accumulated Time"), *_order_figures("Consigned"))
    if not is_tpex:
        limits = (
            f"{group} {limit} Stop Consigned" for group in ("Total", "Fund") for limit in ("Rise", "Fall")
        )
        yield from _order_figures("Fund Consigned", *limits)


def _index(size: int) -> Iterable[Field]:
    return _INDEX_CODE, _time("Index Time"), _number("Latest Index", size, "value", decimals=2)


def _index_definition(size: int) -> Iterable[Field]:
    yield from (_INDEX_CODE, _text("Index name in Chinese", 44, "name"), _text("Index name in English", 44))
    yield _number("Yesterday closing index", size, "reference", decimals=2)
    yield from (_time("Opening index time", 2, ""), _time("Closing index time", 2, ""))
    yield _number("Format code of transferring index", 1)


_BY_MARKET = {
    Content.MASTER: _master,
    Content.TRADE_TOTALS: _trade_totals,
    Content.ORDER_TOTALS: _order_totals,
    Content.FIXED_PRICE_ORDER_TOTALS: _fixed_price_order_totals,
}
_BY_INDEX_SIZE = {Content.INDEX: _index, Content.INDEX_DEFINITION: _index_definition}
_FIXED: dict[Content, tuple[Field, ...]] = {
    Content.ANNOUNCEMENT: (_number("Class", 1), _text("Announcement Items", 0, "text")),
    Content.QUOTE: (*_QUOTE_START, _number(_VOLUME, 4, "volume")),
    Content.SNAPSHOT: (*_QUOTE_START, *_DAY_RANGE, _number(_VOLUME, 4, "volume")),
    Content.ODD_LOT_QUOTE: (*_QUOTE_START, _number(_VOLUME, 6, "volume")),
    Content.FIXED_PRICE_TRADE_TOTALS: _TRADE_TOTALS,
    Content.FIXED_PRICE_TRADE: (
        *(_SYMBOL, _time("Matching Time")),
        *(_price("Trading Price"), _number("Trading Volume", 4)),
    ),
    Content.FIXED_PRICE_ORDERS: (
        *(_SYMBOL, _time("Statistics Time")),
        *(_price("交易價格"), _number("買進數量", 4), _number("賣出數量", 4)),
    ),
    Content.PRICE_SUMMARY: (_number("Stock Entries", 1),),
    Content.AFTER_HOURS_ODD_LOT: (
        *(_SYMBOL, _time("Matching Time"), Field(LIMITS, Type.BITS, 1)),
        *(_price("Trading Price"), _number("Trading Volume", 6)),
        *(_price("Purchasing Price"), _price("Selling Price")),
    ),
    Content.WARRANT_NAME: (
        _text("Callable Bull(Bear) Contract Code", 6, "symbol"),
        _text("Full Name of Callable Bull(Bear) Contract", 50, "name"),
    ),
    Content.SUSPENSION: (
        _text("Code of Suspended Stock", 6, "symbol"),
        _text("Suspension Cause Code", 1, "cause"),
    ),
    Content.HEARTBEAT: (_time("System Time"), _text("System Transmission Status", 1, "status")),
    Content.HALT: (
        _SYMBOL,
        _time("Time of the day suspended for trading", key="halted_at"),
        _time("Time of the day resumed for trading", key="resumes_at"),
        _text("Transmission status", 1),
    ),
    Content.ODD_LOT_MASTER: (
        *(_SYMBOL, _NAME, COUNT_MARKER, _ANOMALY),
        *(*_LIMIT_PRICES, _DAY_TRADE, _MATCHING_CYCLE, _LOT_SIZE),
    ),
    Content.LENDING_BALANCE: (
        *(_time("Update Time", 6), _SYMBOL),
        _number("Available balance for Securities borrowing and lending", 7),
    ),
}


@cache
def layout_of(content: Content, is_tpex: bool, version: int) -> tuple[Field, ...]:
    if content in _BY_INDEX_SIZE:
        # TWSE's version 2, from December 2026, has room for an index of 100,000 or more.
        return tuple(_BY_INDEX_SIZE[content](5 if version == 2 and not is_tpex else 4))
    return tuple(_BY_MARKET[content](is_tpex)) if content in _BY_MARKET else _FIXED[content]
