"""The blotter's `Entry`, with the functions that folded reports into one and stored it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db import transaction

from protocols.orders import Report
from sessions_app.compat import fills
from sessions_app.models import Order, OrderEvent
from sessions_app.orders import doubts, state, store
from sessions_app.orders.state import OrderRow
from sessions_app.venues.taifex import fold
from sessions_app.venues.taifex.settings import FAMILY

LISTED_AS_EXPIRED = 1


@dataclass(slots=True)
class Entry:
    """The part of an order's row that reports change."""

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
    fills: bytes
    trail: bytes
    unmatched_since: datetime | None


CHANGING = {name: store.CHANGING.get(name, "bytea") for name in list(Entry.__dataclass_fields__)[1:]}
FIXED = {name.replace("number_scope", "book"): kind for name, kind in store.FIXED.items()}
changing_values = attrgetter(*CHANGING)
_COLUMNS = [name for name in CHANGING if name != "fills"]


def first_sight(report: Report, line_id: int) -> Entry | None:
    if (row := fold.first_sight(report, line_id)) is None:
        return None
    return Entry(None, fills=b"", **_columns_of(row) | {"state": state.OPEN})


def give_way_to(order: Entry, report: Report, line_id: int) -> bool:
    row = _as_row(order, report.order_no)
    row.state = state.SENT  # an Entry could be rejected from any state
    if has_given_way := fold.give_way_to(row, report, line_id):
        _copy_back(row, order)
    return has_given_way


def apply(order: Entry, report: Report, line_id: int) -> None:
    fold.apply(row := _as_row(order, report.order_no), report, line_id)
    _copy_back(row, order)


def compare(order: Entry, pairs: Collection[tuple[int, int]], at: datetime) -> None:
    fold.compare(row := _as_row(order, ""), pairs, at)
    order.unmatched_since = row.unmatched_since


def load(book_id: int, order_numbers: Collection[str]) -> dict[store.Key, Entry]:
    orders = Order.objects.filter(number_scope=book_id, order_no__in=order_numbers, holds_number=True)
    return {
        (book_id, order.order_no, order.side): Entry(
            order.pk, fills=fills.fills.read(order), **_columns_of(order)
        )
        for order in orders.prefetch_related("fill_set")
    }


@transaction.atomic
def update(entries: Collection[Entry]) -> None:
    stored = Order.objects.select_for_update(no_key=True).in_bulk([entry.id for entry in entries])
    for entry in entries:
        if order := stored.get(entry.id):
            _save(order, entry)


@transaction.atomic
def insert(rows: Iterable[tuple[Any, ...]]) -> None:
    """Each row is its FIXED values, then its CHANGING ones."""
    for row in rows:
        _save(Order(**dict(zip(store.FIXED, row, strict=False))), Entry(None, *row[len(FIXED) :]))


def query_doubts() -> None:
    doubts.query_doubts(FAMILY)


def tend_cancels() -> None:
    doubts.withdraw_needless_cancels()
    doubts.reroute_cancels(FAMILY)


def _columns_of(order: object) -> dict[str, Any]:
    return {name: getattr(order, name) for name in _COLUMNS}


def _is_listed_as_expired(entry: Entry) -> bool:
    return entry.state == state.EXPIRED and entry.status == LISTED_AS_EXPIRED


def _as_row(entry: Entry, order_no: str) -> OrderRow:
    return OrderRow(
        entry.id,
        fills=tuple(fills.unpack(entry.fills, order_no)),
        is_confirmed=entry.state != state.SENT,
        expiry_confirmed=_is_listed_as_expired(entry),
        **_columns_of(entry),
    )


def _copy_back(row: OrderRow, entry: Entry) -> None:
    for name, value in _columns_of(row).items():
        setattr(entry, name, value)
    known = {fills.FILL.pack(*values) for values in fills.FILL.iter_unpack(entry.fills)}
    entry.fills += b"".join(each for each in fills.pack(row.fills) if each not in known)


def _save(order: Order, entry: Entry) -> None:
    """Write the entry over the order, and log an event for programs that follow those."""
    for name, value in _columns_of(entry).items():
        setattr(order, name, value)
    order.is_confirmed |= bool(entry.priced_at) or entry.state in (state.OPEN, state.FILLED, state.EXPIRED)
    order.expiry_confirmed = _is_listed_as_expired(entry)
    order.save()
    fills.fills.store(order, {"fills": entry.fills})
    standing = {name: getattr(entry, name) for name in ("state", "price", "quantity", "filled", "leaves")}
    OrderEvent.objects.create(order=order, type=state.RESTATED, status=entry.status, **standing)
