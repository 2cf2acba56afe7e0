"""The control commands that act on the whole market."""

from typing import TYPE_CHECKING, Any

from simulator.arguments import require_range
from simulator.twse import disaster, phases
from simulator.twse.catalogue import SCALE, Stock
from simulator.twse.dialects import REGULAR
from simulator.twse.settings import require_code
from simulator.twse.socket_commands import MAX_COUNT, MAX_SECONDS

if TYPE_CHECKING:
    from simulator.twse.market import Market

MAX_STOCKS, MAX_REFERENCE_PRICE = 1000, 9000


class MarketCommands:
    def __init__(self, market: "Market") -> None:
        self._market = market

    def fail_over(
        self,
        lost_orders: int = 0,
        lost_trades: int = 0,
        method: int = 1,
        other_method: int = 2,
        seconds: float = 0,
        send_files: bool = True,
    ) -> dict[str, Any]:
        require_range("lost_orders", lost_orders, 0, MAX_COUNT)
        require_range("lost_trades", lost_trades, 0, MAX_COUNT)
        require_range("method", method, 1, 4)
        require_range("other_method", other_method, 2, 4)
        require_range("seconds", seconds, 0, MAX_SECONDS)
        market = self._market
        for line in market.lines.values():
            line.drop(seconds)
        disaster.fail_over(market, lost_orders, lost_trades, method, other_method)
        for broker in market.brokers.values() if send_files else ():
            disaster.send_files(broker)
        return {"last_seq": {code: len(broker.reports) for code, broker in market.brokers.items()}}

    def set_phase(self, phase: str, business: str = REGULAR, stock: str | None = None) -> None:
        market = self._market
        if business not in market.dialect.orders:
            raise ValueError(f"business must be one of {', '.join(market.dialect.orders)}, not {business!r}.")
        allowed = phases.EVERY_SESSION + (phases.REGULAR_ONLY if business == REGULAR else ())
        if phase not in allowed:
            raise ValueError(f"phase must be one of {', '.join(allowed)}, not {phase!r}.")
        if stock is not None and stock not in market.stocks:
            raise ValueError(f"There is no stock {stock!r}.")
        market.phases[business, stock] = phase

    def list_stock(self, stock: str, reference: float, securities_firm: bool = False) -> None:
        if not 4 <= len(stock) <= 6:
            raise ValueError(f"stock must be 4 to 6 letters or digits, not {stock!r}.")
        require_code("stock", stock, len(stock))
        require_range("reference", reference, 0.01, MAX_REFERENCE_PRICE)
        listed = Stock(stock, f"模擬{stock}", "00", round(reference * SCALE), "BS" if securities_firm else "")
        if not listed.is_on_tick(listed.reference):
            raise ValueError(f"reference must be on a tick of {stock}, and {reference} is not.")
        if len(self._market.stocks) >= MAX_STOCKS:
            raise ValueError(f"A market lists at most {MAX_STOCKS} stocks.")
        self._market.stocks[stock] = listed
