"""How much of each limit on working quantity or position is in use, for pages and alerts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from heapq import nlargest
from typing import NamedTuple

from protocols.text import Text
from risk_app.limits import memory
from risk_app.limits.breaches import NEAR_PERCENT, shown
from risk_app.limits.drafts import LOT, Holder
from risk_app.limits.memory import MEMORY
from risk_app.limits.totals import LONG, SHORT, WORKING, Key, owner
from risk_app.models import Limit, Measure
from sessions_app.orders.selectors import Account

# A branch's code, an account and a symbol.
Position = tuple[str, int, str]


class Use(NamedTuple):
    limit: Limit
    key: Key
    # In parts of a `LOT`.
    total: int

    @property
    def measure(self) -> Measure:
        return Measure.WORKING if self.key[-1] == WORKING else Measure.POSITION

    @property
    def most(self) -> int:
        return int(getattr(self.limit, self.measure))

    @property
    def used(self) -> str:
        """In lots."""
        return shown(Decimal(max(0, self.total)) / LOT)

    @property
    def percent(self) -> int:
        return max(0, self.total) * 100 // (self.most * LOT) if self.most else 100 * (self.total > 0)

    @property
    def shown_percent(self) -> str:
        return f"{self.percent}%"

    @property
    def tone(self) -> str:
        return "bad" if self.percent >= 100 else "warn" if self.percent >= NEAR_PERCENT else "good"

    @property
    def account(self) -> str:
        """Empty unless the limit is for each account."""
        return str(Account(self.key[2], self.key[1])) if self.limit.per_account else ""

    @property
    def symbol(self) -> str:
        return self.key[3]

    @property
    def text(self) -> Text:
        figures: dict[str, str | int] = {"used": self.used, "most": self.most}
        if self.key[-1] == WORKING:
            text = Text("Working: %(used)s of %(most)s.", **figures)
        elif self.key[-1] == LONG:
            text = Text(
                "Long %(symbol)s if everything fills: %(used)s of %(most)s.", symbol=self.symbol, **figures
            )
        else:
            text = Text(
                "Short %(symbol)s if everything fills: %(used)s of %(most)s.", symbol=self.symbol, **figures
            )
        return Text("%(name)s: %(problem)s", name=self.account, problem=text) if self.account else text


def of_positions(positions: Iterable[Position]) -> dict[Position, list[Use]]:
    """Return the use of the limits that bear on each position, whoever sends its orders. Fullest first."""
    if not memory.version():
        return {}
    with MEMORY.refreshed():
        return {position: _fullest_first(_of_position(*position)) for position in positions}


def of_limits(ids: Collection[int], most: int = 1) -> dict[int, list[Use]]:
    """Return each limit's fullest accounts and symbols."""
    limits, totals = _copy()
    by_bound = defaultdict(list)
    for key, total in totals.items():
        if key[0] in ids and total > 0:
            by_bound[key[0], key[-1] == WORKING].append(key)
    found = defaultdict[int, list[Use]](list)
    for (pk, _), keys in by_bound.items():
        found[pk] += (Use(limits[pk], key, totals[key]) for key in nlargest(most, keys, totals.__getitem__))
    return {pk: _fullest_first(uses)[:most] for pk, uses in found.items()}


def near_their_limits() -> list[Use]:
    """Fullest first."""
    limits, totals = _copy()
    found = []
    for key, total in totals.items():
        limit = limits[key[0]]
        most = limit.max_working_quantity if key[-1] == WORKING else limit.max_position
        if total > 0 and total * 100 >= NEAR_PERCENT * (most or 0) * LOT:
            found.append(Use(limit, key, total))
    return _fullest_first(found)


def _copy() -> tuple[dict[int, Limit], dict[Key, int]]:
    """Orders wait for the lock, so long work is done on a copy."""
    if not memory.version():
        return {}, {}
    with MEMORY.refreshed():
        return MEMORY.index.by_id, dict(MEMORY.totals)


def _of_position(broker: str, account: int, symbol: str) -> Iterator[Use]:
    (leg,), totals, holder = MEMORY.catalogue.held(symbol), MEMORY.totals, Holder(broker, account, "")
    for limit in MEMORY.index.matching(holder, leg.products):
        whose = owner(limit, holder)
        if limit.max_working_quantity is not None:
            yield Use(limit, key := (*whose, "", WORKING), totals.get(key, 0))
        if limit.max_position is not None:
            sides = [(*whose, leg.instrument.symbol, side) for side in (LONG, SHORT)]
            yield Use(limit, key := max(sides, key=lambda each: totals.get(each, 0)), totals.get(key, 0))


def _fullest_first(uses: Iterable[Use]) -> list[Use]:
    return sorted(uses, key=lambda use: (-use.percent, -use.total, use.key))
