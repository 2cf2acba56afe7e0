"""The exchange's own cancelling of resting market orders, and its file T88 (O-001)."""

from simulator.twse.brokers import Broker
from simulator.twse.messages import timestamp
from simulator.twse.order_checks import MARKET

CANCELLED = "T88"


def cancel(broker: Broker, stock: str | None = None) -> list[str]:
    """Cancel the market orders in one stock or in all, and return their T88 records."""
    records = []
    for order in broker.book.values():
        if order.price_type == MARKET and order.leaves and stock in (None, order.stock):
            records.append(f"{order.broker}{order.order_no}{order.stock:6}{timestamp()[8:]}{order.leaves:06}")
            order.leaves, order.cancelled_by_exchange = 0, True
    broker.cancelled_market_orders += records
    return records
