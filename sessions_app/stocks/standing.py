"""Where a stock order stands. Answers and trades come on different sockets, and so in any order.

Each only adds to what was filled or taken off, or lowers what can be left.
"""

from datetime import datetime

from django.db.models import QuerySet

from protocols.text import NO_TEXT, Text
from sessions_app.models import Order, OrderState, Request

CHANGING = (
    *("state", "quantity", "price", "priced_at", "filled", "leaves", "removed", "was_cancelled", "status"),
    *("withdrawal", "fills", "trail"),
)
MAY_HAVE_WORKED = Text("The exchange did not say whether it took effect. The order is queried.")


def unknown_changes(kind: str) -> QuerySet[Request]:
    return Request.objects.filter(kind=kind, state=Request.State.UNANSWERED, note=MAY_HAVE_WORKED)


def is_confirmed(order: Order) -> bool:
    """Whether the exchange has ever said that it has the order."""
    return bool(order.priced_at)


def confirm(order: Order, at: datetime) -> None:
    if order.state == OrderState.REJECTED:  # the exchange has it after all
        order.leaves, order.status, order.withdrawal = order.quantity, 0, NO_TEXT
    order.priced_at = order.priced_at or int(at.timestamp() * 1000)


def settle(order: Order, most_left: int | None = None) -> None:
    unaccounted = max(0, order.quantity - order.removed - order.filled)
    if order.state == OrderState.EXPIRED and most_left:
        order.leaves = most_left  # it expires again if the market is shut
    order.leaves = min(order.leaves, unaccounted, unaccounted if most_left is None else most_left)
    if order.leaves:
        order.state = OrderState.OPEN
    elif not unaccounted:
        is_filled = order.filled >= order.quantity or (order.filled and not order.was_cancelled)
        order.state = OrderState.FILLED if is_filled else OrderState.CANCELLED
    elif order.state not in (OrderState.CANCELLED, OrderState.EXPIRED):
        # It is gone, and its trades have not all come.
        order.state = OrderState.IN_DOUBT
