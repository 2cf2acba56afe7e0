"""An order that runs into the dynamic price band: tables (1) to (6) of 2.4.2."""

from protocols.taifex.wire import Fields
from simulator.taifex import products
from simulator.taifex.codes import Code
from simulator.taifex.market import Market
from simulator.taifex.orders import BUY, FILL, FOK, MAX_PRICE, Order, is_combination, leg_sides

_ZEROED = dict.fromkeys(("qty", "CumQty", "px_subtotal"), 0)


def reject(market: Market, order: Order, fills: list[int], exec_type: str, status: int = 0) -> None:
    """`exec_type` and `status` are for the first report. The last fill carries the 47."""
    limit = _limit(market, order)
    quantities = _possible(order, fills) or [0]
    for number, quantity in enumerate(quantities, 1):
        before = order.leaves
        trade = market.trade(order, quantity, limit) if quantity else {}
        if number == len(quantities):
            order.withdraw(order.leaves)
            status = Code.OUTSIDE_BAND
        order.line.issue(order.layout, order.report(exec_type, before, status) | trade)
        exec_type, status = FILL, 0
    notice = order.report(FILL, 0, Code.BAND_LIMIT) | _ZEROED
    order.line.issue(order.layout, notice | _limit_fields(market, order, limit))


def _possible(order: Order, fills: list[int]) -> list[int]:
    """FOK cannot fill in part, and any other order must keep a lot for the band to refuse."""
    room = 0 if order.terms["TimeInForce"] == FOK else order.leaves - 1
    quantities = []
    for wanted in fills:
        if quantity := min(wanted, room):
            quantities.append(quantity)
            room -= quantity
    return quantities


def _limit(market: Market, order: Order) -> int:
    """One point short of the order's price, so that a broker who mistakes one for the other is found out."""
    point: int = 10 ** products.decimals(market.system)
    limit = market.price_of(order) + (-point if order.terms["Side"] == BUY else point)
    return min(max(limit, -MAX_PRICE if is_combination(order.terms["sym"]) else 1), MAX_PRICE)


def _limit_fields(market: Market, order: Order, limit: int) -> Fields:
    sym = order.terms["sym"]
    if not is_combination(sym):
        return {"Price": limit}
    sides = {"leg_side": leg_sides(sym, order.terms["Side"])}
    if market.system.is_futures:
        return sides | {"Price": limit}
    return sides | {"Price": 0, "leg_px": [market.first_leg_price(order), 0]}
