"""The main-board feed's frame and bodies, in packed BCD."""

from collections.abc import Sequence
from datetime import datetime

from simulator.feeds.messages import enclose
from simulator.feeds.prices import Level
from simulator.twse.catalogue import SHARES_PER_UNIT, Stock
from simulator.twse.messages import ENCODING

MASTER, QUOTE, INDEX, HEARTBEAT = 1, 6, 12, 16
# TPEx's, by format. TWSE's are the same but for those below.
VERSIONS = {
    **dict.fromkeys((5, 7, 8, 15, HEARTBEAT, 19, 20, 21, 22, 23, 24, 25), 1),
    **dict.fromkeys((2, 4, 9, 10, 11, 13, 18), 3),
    **{MASTER: 9, QUOTE: 4, INDEX: 2, 14: 2, 17: 4},
}
TWSE_VERSIONS = VERSIONS | {10: 2, 12: 3, 21: 2}
TPEX_MARKET = "02"
FRAME_BYTES = 13
HAS_TRADE, TRADE_ONLY, CONTINUOUS = 0x80, 0x01, 0x10
LIMIT_DOWN, LIMIT_UP = 0b01, 0b10
WARRANT_NUMBER_BYTES = 38


def bcd(value: int, size: int) -> bytes:
    """Encode packed BCD. A value that is too large rolls over, as a counter does."""
    return bytes.fromhex(f"{value % 100**size:0{size * 2}}")


def padded(text: str, size: int) -> bytes:
    return text.encode(ENCODING).ljust(size)


def frame(market: str, format: int, number: int, body: bytes) -> bytes:
    version = (VERSIONS if market == TPEX_MARKET else TWSE_VERSIONS)[format]
    header = f"{len(body) + FRAME_BYTES:04}{market}{format:02}{version:02}{number:08}"
    return enclose(bytes.fromhex(header) + body)


def master(market: str, stock: Stock, expiry: str = "") -> bytes:
    """A security master's body. With an expiry, as YYYYMMDD, it is a warrant."""
    identity = b"%-6b%-16b%b    " % (
        stock.code.encode(),
        stock.name.encode(ENCODING),
        stock.industry.encode(),
    )
    prices = b"".join(bcd(price, 5) for price in (stock.reference, stock.upper, stock.lower))
    return _master(market, identity, prices, b"   A  ", SHARES_PER_UNIT, expiry)


def master_count(market: str, count: int) -> bytes:
    return _master(market, b"%06d%20bAL" % (count, b""), bytes(15), b" " * 6, 0)


def _master(market: str, identity: bytes, prices: bytes, flags: bytes, lot: int, expiry: str = "") -> bytes:
    # Each market has one byte that the other lacks, so everything between the two is shifted.
    sme, foreign = (b" ", b"") if market == TPEX_MARKET else (b"", b" ")
    anomaly, board, matching_cycle, currency, line = (
        bcd(0, 1),
        b"0",
        bcd(0, 3),
        b"   ",
        bcd(2 if expiry else 1, 1),
    )
    warrant = b" " + bytes(WARRANT_NUMBER_BYTES)
    if expiry:
        strike, outstanding, ratio = bcd(100 * 10_000, 5), bcd(5000, 5), bcd(10_00, 4)
        warrant = b"Y" + strike + bytes(10) + outstanding + ratio + bytes(10) + bytes.fromhex(expiry)
    trading = board + prices + flags + matching_cycle + warrant
    return identity + anomaly + sme + trading + foreign + bcd(lot, 3) + currency + line


def quote(
    stock: Stock,
    time: str,
    volume: int,
    trade: Level | None,
    bids: Sequence[Level],
    asks: Sequence[Level],
    *,
    is_odd_lot: bool = False,
    day_range: Sequence[int] = (),
) -> bytes:
    """`time` is HHMMSS and six digits of fraction. With no levels at all, the reader keeps its old book.

    Odd lots count shares, in wider fields. A snapshot adds `day_range`: the open, the high and the low.
    """
    size = 6 if is_odd_lot else 4
    trades = [trade] if trade else []
    shown = HAS_TRADE * len(trades) | len(bids) << 4 | len(asks) << 1 | (0 if bids or asks else TRADE_ONLY)
    limits = _at_limit(stock, trades) << 6 | _at_limit(stock, bids) << 4 | _at_limit(stock, asks) << 2
    pairs = bytes.fromhex(
        "".join(f"{price:010}{lots:0{2 * size}}" for price, lots in (*trades, *bids, *asks))
    )
    flags = bytes((shown, limits, 0 if is_odd_lot else CONTINUOUS))
    totals = b"".join(bcd(price, 5) for price in day_range) + bcd(volume, size)
    return stock.code.encode().ljust(6) + bytes.fromhex(time) + flags + totals + pairs


def _at_limit(stock: Stock, levels: Sequence[Level]) -> int:
    return {stock.lower: LIMIT_DOWN, stock.upper: LIMIT_UP}.get(levels[0][0], 0) if levels else 0


def index(code: str, now: datetime | None, hundredths: int, size: int = 4) -> bytes:
    """An index's body. With no time, the value is the previous close."""
    return code.encode().ljust(6) + (_clock(now) if now else bytes(3)) + bcd(hundredths, size)


def heartbeat(now: datetime, state: bytes) -> bytes:
    return _clock(now) + state


def _clock(now: datetime) -> bytes:
    return bytes.fromhex(f"{now:%H%M%S}")
