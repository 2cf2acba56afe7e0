"""Sample holdings, and the shares reserved out of them. Every account holds the same of every stock."""

from typing import NamedTuple

from simulator.tdcc.requests import HostError
from simulator.twse.catalogue import STOCKS

HELD = {"1": 500_000, "2": 50_000}  # by BalanceType: owned and borrowed
MAX_RESERVATIONS = 100_000
NAMES = {stock.code: stock.name for market in STOCKS.values() for stock in market.values()}
HEADING = "帳號        證券   保管股數      圈存股數      可用股數      證券名稱"


class Position(NamedTuple):
    account: str
    stock: str
    balance_type: str


class Ledger:
    def __init__(self) -> None:
        self.reserved: dict[Position, int] = {}

    def reserve(self, position: Position, shares: int) -> None:
        total = self.reserved.get(position, 0) + shares
        if total > HELD[position.balance_type]:
            raise HostError("可用餘額不足")
        if position not in self.reserved and len(self.reserved) >= MAX_RESERVATIONS:
            raise HostError("圈存筆數已達上限")
        self.reserved[position] = total

    def release(self, position: Position, shares: int) -> None:
        if shares > self.reserved.get(position, 0):
            raise HostError("撤銷股數超過已申請股數")
        self.reserved[position] -= shares
        if not self.reserved[position]:
            del self.reserved[position]

    def statement(self, position: Position) -> list[str]:
        """The rows of a 334F reply. A blank stock code asks for every stock that TWSE lists."""
        stocks = [position.stock] if position.stock else STOCKS["twse"]
        return [self._row(position._replace(stock=stock)) for stock in stocks]

    def _row(self, position: Position) -> str:
        held, reserved = HELD[position.balance_type], self.reserved.get(position, 0)
        name = NAMES.get(position.stock, "範例證券")
        return f"{position.account} {position.stock:6} {held:013} {reserved:013} {held - reserved:013} {name}"
