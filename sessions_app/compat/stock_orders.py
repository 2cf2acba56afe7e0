"""Working out a stock order's state on the `Order` itself, which the caller then saves."""

from datetime import datetime

from protocols.text import NO_TEXT
from sessions_app.models import Order, OrderState
from sessions_app.orders.state import OrderRow
from sessions_app.venues.stock import quantities

BATCH = 1000
CHANGING = (
    *("state", "quantity", "price", "priced_at", "filled", "leaves", "removed", "was_cancelled", "status"),
    *("withdrawal", "fills", "trail", "is_confirmed"),
)


def is_confirmed(order: Order) -> bool:
    return order.is_confirmed or bool(order.priced_at)


def confirm(order: Order, at: datetime) -> None:
    if order.state == OrderState.REJECTED:  # the exchange has it after all
        order.leaves, order.status, order.withdrawal = order.quantity, 0, NO_TEXT
    order.is_confirmed, order.priced_at = True, order.priced_at or int(at.timestamp() * 1000)


def settle(order: Order, most_left: int | None = None) -> None:
    # Only these two states bear on the outcome. From doubt, every outcome is allowed.
    has_ended = order.state in (OrderState.CANCELLED, OrderState.EXPIRED)
    state = str(order.state if has_ended else OrderState.IN_DOUBT)
    row = OrderRow(
        None, 0, 0, order.quantity, state, 0, 0, order.filled, order.leaves, 0, True, (), b"", None
    )
    row.removed, row.was_cancelled = order.removed, order.was_cancelled
    quantities.restate(row, most_left)
    order.state, order.leaves = OrderState(row.state), row.leaves
