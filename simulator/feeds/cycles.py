"""The bodies of the main-board formats that go out on a timer. A function returns one whole cycle."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from simulator.feeds.formats import TPEX_MARKET, bcd, padded
from simulator.feeds.listings import Index
from simulator.feeds.prices import Walk
from simulator.twse.catalogue import SHARES_PER_UNIT, Stock
from simulator.twse.messages import ENCODING

NINES = b"\x99" * 3
END = b"000000"
SUMMARIES_PER_MESSAGE = 10
# Of a symbol: when it was halted, and when it resumes if that is known.
Halts = Mapping[str, tuple[datetime, datetime | None]]


def clock(now: datetime | None) -> bytes:
    return bytes.fromhex(f"{now:%H%M%S}") if now else NINES


def trade_totals(walks: Sequence[Walk], now: datetime | None, *, by_type: bool) -> bytes:
    """Format 2, or format 7 without `by_type`. Every trade is a stock's."""
    value = sum(walk.volume * walk.price for walk in walks) * SHARES_PER_UNIT // 10_000
    total = bcd(value, 8) + bcd(sum(w.volume for w in walks), 8) + bcd(sum(w.trades for w in walks), 5)
    return clock(now) + total + (bytes(21) + total + bytes(63) if by_type else b"")


def order_totals(walks: Sequence[Walk], now: datetime, size: int) -> bytes:
    """Formats 4 and 8. Only the whole market's four figures are filled in."""
    bids, asks = [lots for w in walks for _, lots in w.bids()], [lots for w in walks for _, lots in w.asks()]
    figures = (len(bids), len(asks), sum(bids), sum(asks))
    return (clock(now) + b"".join(bcd(figure, 4) for figure in figures)).ljust(size, b"\0")


def announcements() -> list[bytes]:
    return [b"\x00" + "本行情為模擬資料".encode(ENCODING), b"\x09" + "一般公告結束".encode(ENCODING)]


def fixed_price_trades(walks: Sequence[Walk]) -> list[bytes]:
    trades = [padded(w.stock.code, 6) + b"\x14\x30\x00" + bcd(w.price, 5) + bcd(5, 4) for w in walks]
    return [*trades, END + NINES + bytes(9)]


def fixed_price_orders(walks: Sequence[Walk], now: datetime) -> list[bytes]:
    orders = [padded(w.stock.code, 6) + clock(now) + bcd(w.price, 5) + bcd(7, 4) + bcd(5, 4) for w in walks]
    return [*orders, END + NINES + bytes(13)]


def summaries(walks: Sequence[Walk], now: datetime) -> list[bytes]:
    """Open, high, low and last prices, ten symbols to a message."""
    entries = [
        padded(walk.stock.code, 6)
        + b"".join(bcd(price, 5) for price in (*walk.range, walk.price if walk.trades else 0))
        + bcd(walk.volume, 4)
        + bytes.fromhex(f"{now:%H%M%S%f}")
        for walk in walks
    ]
    entries.append(END + bytes(30))
    parts = [entries[at : at + SUMMARIES_PER_MESSAGE] for at in range(0, len(entries), SUMMARIES_PER_MESSAGE)]
    blank = b" " * 6 + bytes(30)
    return [
        bcd(len(part), 1) + b"".join(part) + blank * (SUMMARIES_PER_MESSAGE - len(part)) for part in parts
    ]


def after_hours_odd_lots(stocks: Sequence[Stock]) -> list[bytes]:
    matched = [
        padded(stock.code, 6) + b"\x14\x30\x00\x00" + bcd(stock.reference, 5) + bcd(250, 6) + bytes(10)
        for stock in stocks
    ]
    return [*matched, END + NINES + bytes(22)]


def warrant_names(warrants: Sequence[Stock], expiry: str) -> list[bytes]:
    def body(warrant: Stock) -> bytes:
        underlying, _, rest = warrant.name.partition("模擬")
        name = padded(warrant.name, 16) + padded(f"－{underlying}", 18) + padded(f"{expiry}歐{rest[0]}", 16)
        return padded(warrant.code, 6) + name

    return [body(warrant) for warrant in warrants]


def suspensions(symbols: Sequence[str]) -> list[bytes]:
    """A cycle of suspended symbols. The count comes first, and is numbered 0."""
    return [b"%06d " % len(symbols), *(padded(symbol, 6) + b"S" for symbol in symbols)]


def halts(halted: Halts, status: bytes) -> list[bytes]:
    listed = [
        padded(symbol, 6) + clock(start) + clock(end) + status for symbol, (start, end) in halted.items()
    ]
    return [*listed, b"%06d" % len(listed) + NINES * 2 + status]


def index_definitions(market: str, indices: Sequence[Index]) -> list[bytes]:
    size, format = (4, 12) if market == TPEX_MARKET else (5, 10)
    return [
        padded(index.code, 6)
        + padded(index.name, 44)
        + padded(index.english_name, 44)
        + bcd(index.previous_close, size)
        + b"\x09\x00\x13\x30"
        + bcd(format, 1)
        for index in indices
    ]


def odd_lot_masters(stocks: Sequence[Stock]) -> list[bytes]:
    listed = [
        padded(stock.code, 6)
        + padded(stock.name, 18)
        + bcd(0, 1)
        + b"".join(bcd(price, 5) for price in (stock.reference, stock.upper, stock.lower))
        + b" "
        + bcd(5, 3)
        + bcd(SHARES_PER_UNIT, 3)
        for stock in stocks
    ]
    return [*listed, b"%06d%16bAL" % (len(listed), b"") + bytes(16) + b" " + bytes(6)]


def lending_balances(stocks: Sequence[Stock]) -> list[bytes]:
    balances = [bytes(6) + padded(stock.code, 6) + bcd(500_000, 7) for stock in stocks]
    return [*balances, bytes(6) + END + bcd(len(balances), 7)]
