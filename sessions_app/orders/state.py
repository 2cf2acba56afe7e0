"""The one module that changes an order's state. Each change is checked, and logged as an event.

A fold loads orders into an `OrderBatch`, tells each `OrderRow` what happened, and saves the batch.
Other code calls `create`, `move` or `change`. A larger statement includes `create_sql` or `sent_sql`.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from console import bulk, statements
from protocols.text import Text
from sessions_app.models import Order, OrderEvent, OrderState
from sessions_app.orders import coverage, store
from sessions_app.orders.store import FillRow, Key, NewOrder

# Plain strings, since looking up an enum member costs more than the rest of a report.
QUEUED, SENT, IN_DOUBT = OrderState.QUEUED.value, OrderState.SENT.value, OrderState.IN_DOUBT.value
OPEN, FILLED, CANCELLED = OrderState.OPEN.value, OrderState.FILLED.value, OrderState.CANCELLED.value
EXPIRED, REJECTED = OrderState.EXPIRED.value, OrderState.REJECTED.value
ACCEPTED, FILL = OrderEvent.Type.ACCEPTED.value, OrderEvent.Type.FILL.value
REDUCED, REPRICED = OrderEvent.Type.REDUCED.value, OrderEvent.Type.REPRICED.value
VOIDED, RESTATED = OrderEvent.Type.VOIDED.value, OrderEvent.Type.RESTATED.value

# Nothing leads back to queued or sent, so no order is sent twice.
TRANSITIONS: dict[str, set[str]] = {
    # In doubt only by a restore: the original site may have sent it since the backup.
    QUEUED: {SENT, CANCELLED, REJECTED, IN_DOUBT},
    SENT: {OPEN, CANCELLED, EXPIRED, REJECTED, IN_DOUBT},
    IN_DOUBT: {OPEN, FILLED, CANCELLED, EXPIRED, REJECTED},
    # Rejected only where a person, and not the venue, had called it open.
    OPEN: {FILLED, CANCELLED, EXPIRED, IN_DOUBT, REJECTED},
    # The rest are corrections: a late report, a voided trade, or the venue overruling a person's word.
    EXPIRED: {OPEN, FILLED, CANCELLED, IN_DOUBT},
    REJECTED: {OPEN},
    CANCELLED: {OPEN, FILLED, IN_DOUBT},
    FILLED: {OPEN, CANCELLED, IN_DOUBT},
}
# The event for arriving in a state, when nothing more particular brought it there.
_EVENT_FOR = {state: state for state in TRANSITIONS} | {OPEN: RESTATED, FILLED: RESTATED}
_ENDED = {FILLED, CANCELLED, EXPIRED, REJECTED}
MOVED_AT_ONCE = 5000


class ForbiddenTransition(Exception):
    pass


@dataclass(slots=True, eq=False)
class OrderRow:
    """An order as a fold sees it. Its state, price, filled and leaves change only through its methods."""

    id: int | None
    line_id: int
    account: int
    quantity: int
    state: str
    price: int
    priced_at: int
    filled: int
    leaves: int
    status: int
    holds_number: bool
    fills: tuple[FillRow, ...]
    trail: bytes
    unmatched_since: datetime | None
    is_confirmed: bool = False
    expiry_confirmed: bool = False
    removed: int = 0
    was_cancelled: bool = False
    # Our own reason for its state, as a `Text`'s JSON.
    withdrawal: dict[str, Any] | None = None
    # These never change.
    symbol: str = ""
    business: str = ""
    client_id: str = ""
    # Not yet saved, each as `store.EVENT_COLUMNS` has it.
    events: list[tuple[Any, ...]] = field(default_factory=list)
    # It was ended by a cancel, which a kill switch may have caused.
    is_cancel_unexplained: bool = False

    @property
    def is_unanswered(self) -> bool:
        """Whether the venue could still say that it never had this order."""
        return self.state in (SENT, IN_DOUBT) or (self.state == OPEN and not self.is_confirmed)

    def accept(self, price: int | None = None) -> None:
        """Note that the venue has the order. Call it before `update`, with every report that shows so."""
        if self.state == REJECTED or not self.is_confirmed:
            self.price = self.price if price is None else price
            if not self.is_confirmed:  # a person may have given another figure
                self.filled = sum(fill.quantity for fill in self.fills if not fill.is_voided)
            self.leaves = max(0, self.quantity - self.removed - self.filled)
            self.status, self.withdrawal = 0, None
            self._become(OPEN)
            self._log(ACCEPTED)
        self.is_confirmed = True

    def reprice(self, price: int) -> None:
        if price != self.price:
            self.price = price
            self._log(REPRICED)

    def update(
        self, state: str, leaves: int, filled: int, fill: FillRow | None = None, cause: str = RESTATED
    ) -> None:
        """Note how the order now stands, by a report that may bring a new fill.

        `cause` is REDUCED or CANCELLED where the report answers such a request.
        """
        if fill:
            self.fills, self.filled = (*self.fills, fill), filled
            if state in (OPEN, FILLED):
                self._become(state)
                self.leaves = leaves
            else:  # what was left has ended too, and gets an event of its own
                self.leaves = max(0, self.leaves - fill.quantity)
            self._log(FILL, fill.trade_no)
        if state != self.state:
            self._become(state)
            self.leaves, self.filled = leaves, filled
            self.is_cancel_unexplained = state == cause == CANCELLED and not self.withdrawal
            self._log(_EVENT_FOR[state])
        elif leaves != self.leaves or filled != self.filled:
            self.leaves, self.filled = leaves, filled
            self._log(REDUCED if cause == REDUCED else RESTATED)

    def end(self, state: str, reason: Text | None = None, *, status: int = 0) -> None:
        """End the order with nothing left, for the venue's `status` or a `reason` of our own."""
        self.status, self.withdrawal = status, reason.to_json() if reason else None
        self.update(state, 0, 0 if state == REJECTED and not self.is_confirmed else self.filled)

    def settle(self, state: str, leaves: int, filled: int, reason: Text) -> None:
        """Take a person's word for how the order stands. The venue's first answer undoes it."""
        self.status, self.withdrawal = 0, reason.to_json()
        self.update(state, leaves, filled)

    def void(self, fill: FillRow, state: str, reason: Text, leaves: int | None = None) -> None:
        """Take a fill back on the venue's word. Its row is kept. Give `leaves` if that changes too."""
        if not fill.is_voided:
            fill.is_voided = fill.is_changed = True
            self.filled, self.withdrawal = self.filled - fill.quantity, reason.to_json()
            self._become(state)
            self.leaves = 0 if state in _ENDED else self.leaves if leaves is None else leaves
            self._log(VOIDED, fill.trade_no)

    def void_request(self, state: str, leaves: int, reason: Text) -> None:
        """Note how the order stands now that the venue has taken back the order itself, or a change to it."""
        self._become(state)
        self.leaves, self.withdrawal = leaves, reason.to_json()
        self._log(VOIDED)

    def refuse_change(self, status: int, reason: Text | None = None) -> None:
        """Log that a cancel, reduce or reprice failed. The order stays as it was."""
        note = reason.to_json() if reason else None
        self.events.append((OrderEvent.Type.CHANGE_REJECTED.value, *self._standing(), None, status, note))

    def _become(self, state: str) -> None:
        if state != self.state:
            if state not in TRANSITIONS[self.state]:
                raise ForbiddenTransition(f"Order {self.id} cannot go from {self.state} to {state}.")
            self.state = state

    def _standing(self) -> tuple[str, int, int, int, int]:
        return self.state, self.price, self.quantity, self.filled, self.leaves

    def _log(self, kind: str, trade_no: str | None = None) -> None:
        why = (0, None) if kind == FILL else (self.status, self.withdrawal)
        self.events.append((kind, *self._standing(), trade_no, *why))


class OrderBatch:
    """Orders that are locked, changed in memory, and saved with their fills and events, in a transaction."""

    def __init__(self) -> None:
        self._stored: dict[int, OrderRow] = {}
        self._new: list[tuple[NewOrder, OrderRow]] = []

    def by_number(self, scope_id: int, order_numbers: Collection[str]) -> dict[Key, OrderRow]:
        """Load the orders that hold these numbers."""
        found = {
            (scope_id, order_no, side): OrderRow(*values)
            for order_no, side, *values in store.lock_by_number(scope_id, order_numbers)
        }
        self._keep(found.values())
        return found

    def by_id(self, order_ids: Collection[int]) -> list[OrderRow]:
        self._keep([OrderRow(*values) for values in store.lock_by_id(set(order_ids) - self._stored.keys())])
        return [self._stored[pk] for pk in order_ids if pk in self._stored]

    def add(self, terms: NewOrder, order: OrderRow) -> None:
        """Add an order that reached the venue some other way."""
        self._new.append((terms, order))

    def save(self, heard: tuple[datetime, datetime] | None = None) -> None:
        """`heard` is when the batch's first and last reports came, if that was not just now."""
        # Stored orders go first, since one may be giving up its number to a new one.
        store.update(self._stored.values())
        store.insert_new(self._new)
        orders = [*self._stored.values(), *(order for _, order in self._new)]
        _name_kill_switches([each for each in orders if each.is_cancel_unexplained], heard)
        store.save_fills(orders)
        store.save_events(orders)

    def _keep(self, orders: Collection[OrderRow]) -> None:
        loaded = {order.id: order for order in orders if order.id}
        for order in orders:
            order.fills = ()
        for order_id, fill in store.load_fills([pk for pk, order in loaded.items() if order.trail]):
            loaded[order_id].fills += (fill,)
        self._stored |= loaded


def _name_kill_switches(cancelled: list[OrderRow], heard: tuple[datetime, datetime] | None) -> None:
    by_id = {order.id: order for order in cancelled if order.id}
    for reason, order_ids in coverage.cancelled_by_switches(by_id, *(heard or (timezone.now(),) * 2)):
        Order.objects.filter(pk__in=order_ids).update(withdrawal=reason)
        for order in (by_id[pk] for pk in order_ids):
            order.events = [
                (*event[:-1], reason.to_json()) if event[0] == CANCELLED else event for event in order.events
            ]


@contextmanager
def change(order_id: int) -> Iterator[OrderRow]:
    """Lock one order for a change, and save it afterwards."""
    with transaction.atomic(savepoint=False):
        batch = OrderBatch()
        yield batch.by_id([order_id])[0]
        batch.save()


def lock_if_free(order_id: int) -> bool:
    """Lock an order unless someone else has it, such as a slow blotter. For callers that must not wait."""
    return bool(statements.execute(_LOCK_IF_FREE, [order_id]))


def create(orders: Collection[Order]) -> None:
    """Store new orders of ours as queued."""
    statements.insert(*orders)
    statements.execute(_LOG_QUEUED, [[order.pk for order in orders]])


@transaction.atomic(savepoint=False)
def move(
    orders: QuerySet[Order],
    state: str,
    reason: Text | None = None,
    *,
    status: int = 0,
    frees_number: bool = False,
) -> int:
    """Put these orders in doubt, or end them. Returns how many there were."""
    ids = list(orders.order_by("pk").select_for_update(of=["self"], no_key=True).values_list("pk", flat=True))
    for start in range(0, len(ids), MOVED_AT_ONCE):
        batch = OrderBatch()
        for order in batch.by_id(ids[start : start + MOVED_AT_ONCE]):
            order.holds_number = order.holds_number and not frees_number
            if state == IN_DOUBT:
                order.update(IN_DOUBT, order.leaves, order.filled)
            else:
                order.end(str(state), reason, status=status)
        batch.save()
    return len(ids)


def _log_sql(kind: str, orders: str) -> str:
    return f"""
        INSERT INTO sessions_app_orderevent (order_id, type, state, price, quantity, filled, leaves)
        SELECT id, '{kind}', state, price, quantity, filled, leaves FROM {orders} ORDER BY id
    """


def create_sql(parameter: str) -> str:
    """Return WITH clauses that do what `create` does, for the orders that `bulk.as_json` gives."""
    return f"""
        new_orders AS ({bulk.insert_sql(Order, parameter)} RETURNING *),
        queued_events AS ({_log_sql(QUEUED, "new_orders")})
    """


def sent_sql(condition: str) -> str:
    """Return WITH clauses that mark the queued orders that meet the condition as sent.

    Whoever runs them then calls `events.notifier.notify`.
    """
    return f"""
        sent_orders AS (
            UPDATE sessions_app_order SET state = '{SENT}'
            WHERE state = '{QUEUED}' AND {condition} RETURNING *
        ), sent_events AS ({_log_sql(SENT, "sent_orders")})
    """


def rerouted_sql(moves: str) -> str:
    """Return WITH clauses that give queued orders another line. `moves` has order_id, line_id and note."""
    return f"""
        rerouted AS (
            UPDATE sessions_app_order AS stored SET line_id = move.line_id FROM {moves} AS move
            WHERE stored.id = move.order_id RETURNING stored.*, move.note
        ), rerouted_events AS (
            INSERT INTO sessions_app_orderevent (order_id, type, state, price, quantity, filled, leaves, note)
            SELECT id, '{RESTATED}', state, price, quantity, filled, leaves, note FROM rerouted ORDER BY id
        )
    """


_LOCK_IF_FREE = "SELECT FROM sessions_app_order WHERE id = %s FOR NO KEY UPDATE SKIP LOCKED"
_LOG_QUEUED = _log_sql(QUEUED, "sessions_app_order WHERE id = ANY(%s)")
