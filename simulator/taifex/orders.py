"""An order, or one side of a quote, and the report that describes it."""

import time
from dataclasses import dataclass

from protocols.taifex.codec import msg_time
from protocols.taifex.wire import Fields
from simulator.taifex.instruments import SAME_SIDE
from simulator.taifex.session import Session

NEW, CANCEL, REDUCE, QUERY, FILL, NEW_AND_FILL = "0", "4", "5", "I", "F", "6"
REPRICE_AND_MOVE, REPRICE = "M", "m"
BUY, SELL = 1, 2
MARKET, LIMIT, PROTECTED_MARKET = 1, 2, 3
ROD, IOC, FOK, TIMED_QUOTE = 0, 3, 4, 8
QUOTE = "9"
TO_BROKER, BY_TMP = 4, 1
MAX_PRICE = 2**31 - 1

TERMS = (
    *("cm_id", "fcm_id", "order_no", "ord_id", "user_define", "symbol_type", "sym", "Price", "qty"),
    *("investor_acno", "investor_flag", "Side", "OrdType", "TimeInForce", "PositionEffect"),
)
_NO_LEGS = {"leg_side": [0, 0], "leg_px": [0, 0], "leg_qty": [0, 0]}


def is_combination(sym: Fields) -> bool:
    return bool(sym.get("pseq2")) or any(mark in sym.get("symbol", "") for mark in "/:-")


def leg_sides(sym: Fields, side: int) -> list[int]:
    """The second leg takes the order's side. So does the first, in a straddle or a strangle (3.5.2)."""
    together = sym.get("comb_op") in SAME_SIDE or ":" in sym.get("symbol", "")
    return [side if together else BUY + SELL - side, side]


@dataclass(eq=False, slots=True)
class Order:
    line: Session  # the one that gets its fills
    terms: Fields
    uniq_id: int
    entered_at: float
    leaves: int
    filled: int = 0
    px_subtotal: int = 0
    last_px: int = 0
    last_qty: int = 0
    cancelled: bool = False

    @property
    def state(self) -> str:
        return "open" if self.leaves else "cancelled" if self.cancelled else "filled"

    @property
    def layout(self) -> str:
        return "R02" if self.terms["symbol_type"] <= 2 else "R32"

    def trade(self, quantity: int, price: int) -> None:
        self.filled += quantity
        self.px_subtotal += quantity * price
        self.last_px, self.last_qty = price, quantity
        self._take(quantity)

    def withdraw(self, quantity: int) -> None:
        if quantity := min(quantity, self.leaves):
            self._take(quantity)
            self.cancelled = not self.leaves

    def _take(self, quantity: int) -> None:
        self.leaves -= quantity
        if not self.leaves:
            self.line.open_orders.pop(self, None)

    def move_to(self, line: Session) -> None:
        del self.line.open_orders[self]
        line.open_orders[self] = None
        self.line = line

    def report(self, exec_type: str, before_qty: int, status: int = 0) -> Fields:
        return {
            **self.terms,
            **_NO_LEGS,
            "status_code": status,
            "ExecType": exec_type,
            "LastPx": 0,
            "LastQty": 0,
            "px_subtotal": self.px_subtotal,
            "CumQty": self.filled,
            "LeavesQty": self.leaves,
            "before_qty": before_qty,
            "org_trans_time": msg_time(self.entered_at),
            "TransactTime": msg_time(time.time()),
            "target_id": TO_BROKER,
            "uniq_id": self.uniq_id,
            "protocol_type": BY_TMP,
        }

    def last_trade(self) -> Fields:
        return {"LastPx": self.last_px, "LastQty": self.last_qty}

    def legs(self, first_leg_price: int) -> Fields:
        """How a combination's last trade splits: straddles and strangles add up, the rest differ."""
        sym, side, price = self.terms["sym"], self.terms["Side"], self.last_px
        if not is_combination(sym):
            return {}
        sides = leg_sides(sym, side)
        if sides[0] == sides[1]:
            prices = [price // 2, price - price // 2]
        else:
            # The first leg gives way, so that the second is positive and both fit their fields.
            first = min(max(first_leg_price, 1 - price), MAX_PRICE - price, MAX_PRICE)
            prices = [first, first + price]
        return {"leg_side": sides, "leg_px": prices, "leg_qty": [self.last_qty] * 2}
