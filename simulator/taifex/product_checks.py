"""Checks a request's symbol against the catalogue. Each check gives a status, or 0."""

from protocols.taifex.codec import Message
from protocols.taifex.wire import Fields
from simulator.taifex import products
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.instruments import SINGLE
from simulator.taifex.market import Market
from simulator.taifex.orders import BUY, MARKET, SELL, leg_sides

LONG_TEXT = 4


def listed(market: Market, request: Message, *, if_unquoted: int = 0) -> int:
    """For anything new. `if_unquoted` is the status for a product that takes no quotes."""
    if not market.rules.check_products:
        return 0
    sym = request["sym"]
    instrument = market.resolve(sym)
    if instrument is None:
        return Code.BAD_SYMBOL
    if "symbol" in sym:
        form = (sym["symbol"] == instrument.symbol(request["symbol_type"] == LONG_TEXT), Code.BAD_SYMBOL)
    else:
        form = (_legs_fit_side(request), Code.BAD_SIDE)
    return first_fault(form, (all(leg.contract.takes_quotes for leg in instrument.legs), if_unquoted))


def quantity(market: Market, request: Message) -> int:
    """Check a new order's size. A protected market order has a limit order's ceiling."""
    if not market.rules.check_products or not (instrument := market.resolve(request["sym"])):
        return 0
    if request["OrdType"] == MARKET:
        ceiling = products.MARKET_ORDER_CEILING
    elif instrument.legs[0].contract.stock_id:
        ceiling = products.STOCK_CEILING
    else:
        ceiling = products.FUTURES_CEILING if market.system.is_futures else products.OPTIONS_CEILING
    return Code.BAD_QUANTITY if request["qty"] > ceiling else 0


def _legs_fit_side(request: Message) -> bool:
    sym = request["sym"]
    # A quote or a quote request has no Side, so either will do.
    sides = [request["Side"]] if "Side" in request.fields else [BUY, SELL]
    if sym["comb_op"] == SINGLE:
        return sym["leg_side"] in [[side, 0] for side in (0, *sides)]
    return sym["leg_side"] in [leg_sides(sym, side) for side in sides]


def same_product(market: Market, asked: Fields, entered: Fields) -> bool:
    # Unless the catalogue is in force, the broker's numbers may come from a table of its own.
    if asked == entered or (asked.keys() != entered.keys() and not market.rules.check_products):
        return True
    instrument = market.resolve(asked)
    return instrument is not None and instrument == market.resolve(entered)
