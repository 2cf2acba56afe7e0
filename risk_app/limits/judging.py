"""Judges drafts one after another, each as if those that passed before it were stored. It has no I/O."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from risk_app.limits import sizes
from risk_app.limits.breaches import NEAR_PERCENT, Breach, figures
from risk_app.limits.drafts import LOT, Draft, Holder, Item, Leg
from risk_app.limits.index import Index
from risk_app.limits.paces import Pace
from risk_app.limits.totals import WORKING, Key, Totals, owner
from risk_app.models import Limit, Measure

# A total that a draft would add to: its key, by how much, the most that it may be, and whose bound that is.
Addition = tuple[Key, int, int, Limit, Holder]


class Case(NamedTuple):
    """A draft, with the limits that match it."""

    terms: str
    legs: Sequence[tuple[Item, Leg, Sequence[Limit]]]
    additions: Sequence[Addition]
    # The limits on its pace, by the key of each one's `Pace`. A quote or a spread is one order to these.
    paced: Mapping[str, tuple[Limit, Holder]]


def case_of(draft: Draft, index: Index) -> Case:
    legs, paced = [], {}
    additions: list[Addition] = []
    for item in draft.items:
        holder = item.holder
        for leg in item.legs:
            if limits := index.matching(holder, leg.products):
                legs.append((item, leg, limits))
            symbol, side = leg.instrument.symbol, leg.sign if item.is_buy else -leg.sign
            adds = item.adds * leg.weight
            for limit in limits:
                pk, broker, account = owner(limit, holder)
                if adds and (most := limit.max_working_quantity) is not None:
                    additions.append(((pk, broker, account, "", WORKING), adds, most, limit, holder))
                if adds and (most := limit.max_position) is not None:
                    additions.append(((pk, broker, account, symbol, side), adds, most, limit, holder))
                if limit.max_orders_per_second or limit.max_repeats:
                    paced[f"{pk} {broker} {account}"] = limit, holder
    return Case(draft.terms, legs, additions, paced)


class Judge:
    def __init__(self, stored: Mapping[Key, int], paces: dict[str, Pace], prices: sizes.Prices) -> None:
        self._stored, self._paces, self._prices = stored, paces, prices
        # By the drafts that it has passed.
        self.added = Totals()

    def weigh(self, case: Case, now: int) -> list[Breach]:
        """Return the case's breaches. Unless one of them refuses it, it counts against later cases."""
        found: list[Breach] = []
        stored, added, paces = self._stored, self.added, self._paces
        for item, leg, limits in case.legs:
            found += sizes.breaches(item, leg, limits, self._prices)
        for key, adds, _, _, _ in case.additions:
            added[key] += adds
        for key, _, most, limit, holder in case.additions:
            if (total := stored.get(key, 0) + added[key]) > most * LOT:
                found.append(_over_total(limit, holder, key, total))
        for name, (limit, holder) in case.paced.items():
            if name not in paces:
                paces[name] = Pace()
            found += _over_pace(paces[name], limit, holder, case.terms, now)
        if is_refused := bool(found) and any(breach.refuses for breach in found):
            for key, adds, _, _, _ in case.additions:
                added[key] -= adds
            found = [breach for breach in found if breach.refuses]
        for name, (limit, _) in case.paced.items():
            if limit.max_orders_per_second and not is_refused:
                paces[name].count_order(now)
            if limit.max_repeats and case.terms:
                paces[name].count_repeat(case.terms, now, is_accepted=not is_refused)
        return found


def _over_total(limit: Limit, holder: Holder, key: Key, total: int) -> Breach:
    (*_, symbol, side), lots = key, Decimal(total) / LOT
    if side == WORKING:
        return Breach(limit, Measure.WORKING, holder, figures(limit, Measure.WORKING, lots))
    return Breach(
        limit, Measure.POSITION, holder, figures(limit, Measure.POSITION, side * lots, symbol=symbol)
    )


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
