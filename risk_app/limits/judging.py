"""Judges drafts one after another, each as if those that passed before it were stored. It has no I/O."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from risk_app.limits import paces, sizes
from risk_app.limits.breaches import NEAR_PERCENT, Breach, figures
from risk_app.limits.drafts import LOT, Draft, Holder, Item, Leg
from risk_app.limits.index import Index
from risk_app.limits.paces import Pace
from risk_app.limits.totals import WORKING, Exposure, Key, Totals, owner
from risk_app.models import Limit, Measure


class Case(NamedTuple):
    """A draft, with the limits that match it."""

    terms: str
    legs: Sequence[tuple[Item, Leg, Sequence[Limit]]]
    # The limits on its pace, by the key of each one's `Pace`. A quote or a spread is one order to these.
    paced: Mapping[str, tuple[Limit, Holder]]


def case_of(draft: Draft, index: Index) -> Case:
    legs = [
        (item, leg, limits)
        for item in draft.items
        for leg in item.legs
        if (limits := index.matching(item.holder, leg.products))
    ]
    paced = {
        paces.key_of(limit, item.holder): (limit, item.holder)
        for item, _, limits in legs
        for limit in limits
        if limit.bounds_pace
    }
    return Case(draft.terms, legs, paced)


class Judge:
    def __init__(self, stored: Mapping[Key, int], paces: dict[str, Pace], prices: sizes.Prices) -> None:
        self._stored, self._paces, self._prices = stored, paces, prices
        # By the drafts that it has passed.
        self.added = Totals()

    def weigh(self, case: Case, now: int) -> list[Breach]:
        """Return the case's breaches. Unless one of them refuses it, it counts against later cases."""
        found: list[Breach] = []
        for item, leg, limits in case.legs:
            found += sizes.breaches(item, leg, limits, self._prices)
        self._add(case, 1)
        for item, leg, limits in case.legs:
            if item.adds:
                found += self._over_totals(item, leg, limits)
        for key, (limit, holder) in case.paced.items():
            found += _over_pace(self._paces.setdefault(key, Pace()), limit, holder, case.terms, now)
        if is_refused := any(breach.refuses for breach in found):
            self._add(case, -1)
            found = [breach for breach in found if breach.refuses]
        for key, (limit, _) in case.paced.items():
            if limit.max_orders_per_second is not None and not is_refused:
                self._paces[key].count_order(now)
            if limit.max_repeats is not None and case.terms:
                self._paces[key].count_repeat(case.terms, now, is_accepted=not is_refused)
        return found

    def _add(self, case: Case, sign: int) -> None:
        for item, leg, limits in case.legs:
            if item.adds:
                self.added.add(limits, item.holder, leg, bool(item.is_buy), Exposure(sign * item.adds))

    def _total(self, key: Key) -> int:
        return self._stored.get(key, 0) + self.added[key]

    def _over_totals(self, item: Item, leg: Leg, limits: Sequence[Limit]) -> Iterator[Breach]:
        holder, symbol, side = item.holder, leg.instrument.symbol, leg.sign if item.is_buy else -leg.sign
        for limit in limits:
            most = limit.max_working_quantity
            if most is not None and (total := self._total((*owner(limit, holder), "", WORKING))) > most * LOT:
                text = figures(limit, Measure.WORKING, Decimal(total) / LOT)
                yield Breach(limit, Measure.WORKING, holder, text)
            most = limit.max_position
            if (
                most is not None
                and (total := self._total((*owner(limit, holder), symbol, side))) > most * LOT
            ):
                text = figures(limit, Measure.POSITION, Decimal(side * total) / LOT, symbol=symbol)
                yield Breach(limit, Measure.POSITION, holder, text)


def _over_pace(pace: Pace, limit: Limit, holder: Holder, terms: str, now: int) -> Iterator[Breach]:
    if (most := limit.max_orders_per_second) is not None and _is_near(count := pace.rate(now) + 1, most):
        yield Breach(limit, Measure.RATE, holder, figures(limit, Measure.RATE, count), is_near=count <= most)
    if (
        (most := limit.max_repeats) is not None
        and terms
        and _is_near(count := pace.run(terms, now) + 1, most)
    ):
        text = figures(limit, Measure.REPEATS, count)
        yield Breach(limit, Measure.REPEATS, holder, text, is_near=count <= most)


def _is_near(count: int, most: int) -> bool:
    """Whether it is near the limit or over it. One order alone is near nothing."""
    return count > 1 and 100 * count >= NEAR_PERCENT * most
