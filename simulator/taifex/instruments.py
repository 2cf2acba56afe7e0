"""What a symbol names (2.1.4, 3.5). Every valid spread is spelled out in advance, so nothing is parsed."""

import itertools
from dataclasses import dataclass
from functools import cache

from protocols.taifex.systems import SystemType
from protocols.taifex.wire import Fields
from simulator.taifex.products import CALL, FUTURES, OPTIONS, PUT, Product, catalogue

# comb_op
SINGLE, PRICE_SPREAD, TIME_SPREAD, STRADDLE, STRANGLE, CONVERSION = range(6)
SAME_SIDE = (STRADDLE, STRANGLE)


@dataclass(frozen=True)
class Instrument:
    legs: tuple[Product, ...]
    comb_op: int = SINGLE

    @property
    def price(self) -> int:
        prices = [leg.price for leg in self.legs]
        return sum(prices) if self.comb_op in (SINGLE, *SAME_SIDE) else prices[1] - prices[0]

    def symbol(self, long: bool) -> str:
        first, last = self.legs[0], self.legs[-1]
        head = first.symbol(long)
        other_contract = "" if last.contract == first.contract else last.contract.code(long)
        return {
            SINGLE: head,
            PRICE_SPREAD: f"{head[:-2]}/{last.strike_code}{last.month_code}",
            TIME_SPREAD: f"{head}/{other_contract}{last.month_code}",
            STRADDLE: f"{head}:{last.month_code}",
            STRANGLE: f"{head}:{last.strike_code}{last.month_code}",
            CONVERSION: f"{head}-{last.month_code}",
        }[self.comb_op]


def _comb_ops(first: Product, second: Product) -> tuple[int, ...]:
    """The spreads that have these legs in this order (3.5.2, 3.5.3)."""
    same_strike = first.strike == second.strike
    if first.contract.family != second.contract.family:
        return ()
    if first.expiry != second.expiry:
        nearer_first = first.expiry < second.expiry
        return (TIME_SPREAD,) if nearer_first and same_strike and first.right == second.right else ()
    if (first.right, second.right) == (CALL, PUT):
        return (STRADDLE, CONVERSION) if same_strike else (STRANGLE,)
    cheaper_first = first.strike > second.strike if first.right == CALL else first.strike < second.strike
    return (PRICE_SPREAD,) if first.right == second.right and cheaper_first else ()


@cache
def _instruments(is_futures: bool) -> frozenset[Instrument]:
    listed = FUTURES if is_futures else OPTIONS
    spreads = (Instrument(legs, op) for legs in itertools.permutations(listed, 2) for op in _comb_ops(*legs))
    return frozenset((*(Instrument((product,)) for product in listed), *spreads))


@cache
def by_symbol(is_futures: bool, long: bool) -> dict[str, Instrument]:
    return {instrument.symbol(long): instrument for instrument in _instruments(is_futures)}


def resolve(system: SystemType, sym: Fields) -> Instrument | None:
    """The instrument that `sym` names in any form: by number, by short id or by long id."""
    if "symbol" in sym:
        short, long = by_symbol(system.is_futures, False), by_symbol(system.is_futures, True)
        return short.get(sym["symbol"]) or long.get(sym["symbol"])
    listed = catalogue(system)
    numbers = (sym["pseq1"], sym["pseq2"]) if sym["pseq2"] else (sym["pseq1"],)
    if not all(number in listed for number in numbers):
        return None
    instrument = Instrument(tuple(listed[number] for number in numbers), sym["comb_op"])
    return instrument if instrument in _instruments(system.is_futures) else None


@cache
def respellings(long: bool) -> dict[bytes, bytes]:
    """For a copy in the other format (2.10.4): each symbol, with its long or its short spelling."""
    return {
        instrument.symbol(not long).encode(): instrument.symbol(long).encode()
        for instrument in _instruments(True) | _instruments(False)
    }
