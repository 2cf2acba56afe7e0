"""The price steps of each kind of security. Its code tells the kind (O-001, T30's table 2)."""

import re
from decimal import Decimal

from protocols.records import RecordError
from protocols.text import Text

# Each tick with the price from which it applies, highest first.
TickTable = tuple[tuple[Decimal, Decimal], ...]


def _table(ticks: dict[int, str]) -> TickTable:
    return tuple((Decimal(start), Decimal(ticks[start])) for start in sorted(ticks, reverse=True))


SHARES = _table({0: "0.01", 10: "0.05", 50: "0.1", 100: "0.5", 500: "1", 1000: "5"})
WARRANTS = _table({0: "0.01", 5: "0.05", 10: "0.1", 50: "0.5", 100: "1", 500: "5"})
FUNDS = _table({0: "0.01", 50: "0.05"})
CONVERTIBLE_BONDS = _table({0: "0.05", 150: "1", 1000: "5"})
CORPORATE_BONDS = _table({0: "0.05"})
# Government bonds, and any code not listed below. No price has a third decimal.
CENTS = _table({0: "0.01"})

# The first pattern that fits decides.
_KINDS = [
    (re.compile(pattern, re.ASCII), table)
    for pattern, table in (
        (r"00[0-3]\d(\d\d)?", SHARES),  # closed-end funds
        (r"00[4-9]\w{1,3}|0[12]\d{3}\w", FUNDS),  # ETFs, REITs and ETNs
        (r"(0[3-8]|7[0-3])\d{3}\w|\d{4}G\d", WARRANTS),
        (r"91\d{4}", SHARES),  # depositary receipts
        (r"[1-9]\d{3}([1-9]\d?|G[D-L])|91\d\dC\d", CONVERTIBLE_BONDS),
        (r"[1-9]\d{3}[0F]\d", CORPORATE_BONDS),  # exchangeable, or with the warrant exercised
        (r"[1-9]\d{3}([A-Y]|Z\d|G[A-C])?", SHARES),  # common and preferred
    )
]


def tick_at(symbol: str, price: Decimal) -> Decimal:
    table = next((table for pattern, table in _KINDS if pattern.fullmatch(symbol)), CENTS)
    return next((tick for start, tick in table if price >= start), table[-1][1])


def check_tick(symbol: str, price: Decimal) -> None:
    """Raises RecordError, which names the nearest prices on the tick."""
    tick = tick_at(symbol, price)
    if excess := price % tick:
        below = price - excess
        raise RecordError(
            Text(
                "%(price)s is off the tick of %(symbol)s, which is %(tick)s there. Try %(nearest)s.",
                price=_shown(price),
                symbol=symbol,
                tick=_shown(tick),
                nearest=" / ".join(_shown(each) for each in (below, below + tick) if each),
            )
        )


def _shown(price: Decimal) -> str:
    return format(price.normalize(), "f")
