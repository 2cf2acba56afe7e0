"""Works out a stock order's state from its quantities.

Replies and trades come on different sockets, and so in any order. Each only adds to what was filled or
taken off, or lowers what can be left.
"""

from django.db.models import QuerySet

from protocols.text import Text
from sessions_app.models import Request
from sessions_app.orders.state import CANCELLED, EXPIRED, FILLED, IN_DOUBT, OPEN, RESTATED, OrderRow
from sessions_app.orders.store import FillRow

MAY_HAVE_WORKED = Text("The exchange did not say whether it took effect. The order is queried.")


def unknown_changes(kind: str) -> QuerySet[Request]:
    return Request.objects.filter(kind=kind, state=Request.State.UNANSWERED, may_have_worked=True)


def restate(
    order: OrderRow, most_left: int | None = None, fill: FillRow | None = None, cause: str = RESTATED
) -> None:
    """Update the order after a new fill, or a reply that says how much can be left."""
    filled, state, leaves = order.filled, order.state, order.leaves
    if fill:
        filled = max(filled, fill.quantity + sum(each.quantity for each in order.fills if not each.is_voided))
    unaccounted = max(0, order.quantity - order.removed - filled)
    if state == EXPIRED and most_left:
        leaves = most_left  # it expires again if the market is shut
    leaves = min(leaves, unaccounted, unaccounted if most_left is None else most_left)
    if leaves:
        state = OPEN
    elif not unaccounted:
        state = FILLED if filled >= order.quantity or (filled and not order.was_cancelled) else CANCELLED
    elif state not in (CANCELLED, EXPIRED):
        state = IN_DOUBT  # it is gone, and its trades have not all come
    order.update(state, leaves, filled, fill, cause)
