"""The listed stocks, and the reference files that describe them. Prices are in ten-thousandths."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from simulator.twse.messages import ENCODING

SCALE = 10_000
SHARES_PER_UNIT = 1000
# The tick from each price upwards.
_TICKS = ((1000, 50_000), (500, 10_000), (100, 5000), (50, 1000), (10, 500), (0, 100))
_WARRANT_TICKS = ((500, 50_000), (100, 10_000), (50, 5000), (10, 1000), (5, 500), (0, 100))
_FUND_TICKS = ((50, 500), (0, 100))
_BOND_TICKS = ((1000, 50_000), (150, 10_000), (0, 500))
# A security's kind follows from its code (O-001, table 2 under T30). The first match wins.
_KINDS = (
    (re.compile(r"(0[3-8]|7[0-3])\d{3}[0-9A-Z]"), _WARRANT_TICKS),
    (re.compile(r"00[4-9].*|01\d{3}T|02.{4}"), _FUND_TICKS),
    (re.compile(r"(?!91\d{4})[1-9]\d{3}(\d\d?|[CF]\d|G[D-L])"), _BOND_TICKS),
)


def tick(price: int, code: str = "") -> int:
    """The tick at this price, for the security with this code or else for a share."""
    ticks = next((ticks for pattern, ticks in _KINDS if pattern.fullmatch(code)), _TICKS)
    return next(step for floor, step in ticks if price >= floor * SCALE)


@dataclass(frozen=True)
class Stock:
    code: str
    name: str
    industry: str
    reference: int
    security_class: str = ""

    @property
    def is_securities_firm(self) -> bool:
        return self.security_class == "BS"

    def is_on_tick(self, price: int) -> bool:
        return price % tick(price, self.code) == 0

    @property
    def upper(self) -> int:
        limit = self.reference * 11 // 10
        return limit - limit % tick(limit, self.code)

    @property
    def lower(self) -> int:
        limit = self.reference * 9 // 10
        return limit + -limit % tick(limit, self.code)


def _listed(*rows: tuple[str, str, str, str]) -> dict[str, Stock]:
    return {row[0]: Stock(*row[:3], int(Decimal(row[3]) * SCALE)) for row in rows}


STOCKS = {
    "twse": _listed(
        ("1101", "台泥", "01", "32.5"),
        ("1216", "統一", "02", "82"),
        ("1301", "台塑", "03", "45"),
        ("2002", "中鋼", "10", "21.3"),
        ("2303", "聯電", "24", "48"),
        ("2317", "鴻海", "31", "200"),
        ("2330", "台積電", "24", "1000"),
        ("2353", "宏碁", "25", "38.5"),
        ("2412", "中華電", "27", "125"),
        ("2454", "聯發科", "24", "1300"),
        ("2603", "長榮", "15", "190"),
        ("2881", "富邦金", "17", "88"),
    ),
    "tpex": _listed(
        ("3105", "穩懋", "24", "110"),
        ("3293", "鈊象", "32", "800"),
        ("3529", "力旺", "24", "2200"),
        ("4123", "晟德", "22", "42"),
        ("5274", "信驊", "24", "4000"),
        ("5347", "世界", "24", "95"),
        ("5483", "中美晶", "24", "120"),
        ("6147", "頎邦", "24", "60"),
        ("6488", "環球晶", "24", "364.5"),
        ("6690", "安碁資訊", "36", "180"),
        ("8069", "元太", "26", "240"),
        ("8299", "群聯", "24", "500"),
    ),
}


def _name(stock: Stock) -> bytes:
    return stock.name.encode(ENCODING).ljust(16)


def _t30(stock: Stock, traded: bytes, market: str) -> bytes:
    prices = b"%09d%09d%09d" % (stock.upper, stock.reference, stock.lower)
    marks = f"0000{stock.industry}{stock.security_class:2}1".encode()
    no_restrictions = b"0" * 18
    stk_mark = b"0" if market == "tpex" else b""
    return prices + traded + marks + _name(stock) + no_restrictions + b"1" + stk_mark + b"0X0"


def _odd_lot_prices(stock: Stock) -> bytes:
    return b"%09d%09d%09d" % (stock.upper, stock.lower, stock.reference)


# Each record's length, and what lies between its stock number and its filler.
FILES: dict[str, tuple[int, Callable[[Stock, bytes, str], bytes]]] = {
    "T30": (100, _t30),
    "T32": (50, lambda stock, traded, market: b"%05dTWD" % SHARES_PER_UNIT),
    "T33": (40, lambda stock, traded, market: b"%09d" % stock.reference),
    "O40": (60, lambda stock, traded, market: _name(stock) + _odd_lot_prices(stock) + traded),
    "O60": (50, lambda stock, traded, market: _odd_lot_prices(stock) + b"X"),
}


def reference_file(code: str, market: str, day: date, stocks: dict[str, Stock] | None = None) -> bytes:
    length, fields = FILES[code]
    last_weekday = day - timedelta(days={0: 3, 6: 2}.get(day.weekday(), 1))
    traded = f"{last_weekday:%Y%m%d}".encode()
    return b"".join(
        (stock.code.encode().ljust(6) + fields(stock, traded, market)).ljust(length)
        for stock in (stocks or STOCKS[market]).values()
    )
