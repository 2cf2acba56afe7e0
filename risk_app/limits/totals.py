"""How much of each limit on working quantity or position is in use."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from risk_app.limits.drafts import Holder, Leg
from risk_app.limits.index import Index
from risk_app.models import Limit

# A limit's id; the branch and account, if it is for each account; and a symbol and a side.
Key = tuple[int, str, int, str, int]
# In place of a side. Working quantity has no symbol either.
WORKING, LONG, SHORT = 0, 1, -1


class Exposure(NamedTuple):
    """What an order, a block trade or an opening position adds, in its own units."""

    working: int = 0
    filled: int = 0
    # What is finished, and is not in the fills. It counts against its own side, and offsets nothing.
    unreported: int = 0


def owner(limit: Limit, holder: Holder) -> tuple[int, str, int]:
    """Return the start of the keys that this holder's orders count in."""
    return (limit.id, holder.broker, holder.account) if limit.per_account else (limit.id, "", 0)


class Totals(defaultdict[Key, int]):
    """In parts of a `LOT`. LONG is the position if every working buy fills, and SHORT if every sell does."""

    def __init__(self) -> None:
        super().__init__(int)

    def count(
        self, index: Index, holder: Holder, legs: Sequence[Leg], is_buy: bool, change: Exposure
    ) -> None:
        working, filled, unreported = change
        for leg in legs:
            side, symbol, weight = leg.sign if is_buy else -leg.sign, leg.instrument.symbol, leg.weight
            for limit in index.matching(holder, leg.products):
                pk, broker, account = owner(limit, holder)
                if working and limit.max_working_quantity is not None:
                    self[pk, broker, account, "", WORKING] += working * weight
                if limit.max_position is not None:
                    self[pk, broker, account, symbol, side] += (working + filled + unreported) * weight
                    if filled:
                        self[pk, broker, account, symbol, -side] -= filled * weight
