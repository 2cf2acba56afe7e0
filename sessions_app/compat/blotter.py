"""The blotter's `Entry`, with the functions that folded reports into one and stored it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db import transaction

from protocols.orders import Report
from sessions_app.compat import fills
from sessions_app.models import Order
from sessions_app.orders import doubts, state, store
from sessions_app.orders.state import OrderBatch, OrderRow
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
    row.state = state.OPEN
    return Entry(None, fills=b"", **_columns_of(row))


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
    rows = OrderBatch().by_number(book_id, order_numbers)
    # A batch takes an order with no trail to have no fills, but an Entry may have been stored so.
    unread = {row.id: row for row in rows.values() if row.id and not row.trail}
    for order_id, fill in store.load_fills(unread):
        unread[order_id].fills += (fill,)
    return {key: Entry(row.id, fills=_packed_fills(row), **_columns_of(row)) for key, row in rows.items()}


@transaction.atomic
def update(entries: Collection[Entry]) -> None:
    batch, by_id = OrderBatch(), {entry.id: entry for entry in entries if entry.id}
    refilled = {}
    for row in batch.by_id(by_id):
        assert row.id is not None
        _overwrite(row, entry := by_id[row.id])
        if entry.fills != _packed_fills(row):
            refilled[row.id] = entry.fills
    batch.save()
    for order in Order.objects.filter(pk__in=refilled):
        fills.fills.store(order, {"fills": refilled[order.pk]})


@transaction.atomic
def insert(rows: Iterable[tuple[Any, ...]]) -> None:
    """Each row is its FIXED values, then its CHANGING ones."""
    batch = OrderBatch()
    for values in rows:
        terms, entry = store.NewOrder(*values[: len(FIXED)]), Entry(None, *values[len(FIXED) :])
        row = _as_row(entry, terms.order_no)
        row.is_confirmed = False
        _overwrite(row, entry)
        batch.add(terms, row)
    batch.save()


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


def _packed_fills(row: OrderRow) -> bytes:
    return b"".join(fills.pack(fill for fill in row.fills if not fill.is_voided))


def _overwrite(row: OrderRow, entry: Entry) -> None:
    """Take the entry's word with no check of the transition, and log it as an event."""
    for name, value in _columns_of(entry).items():
        setattr(row, name, value)
    is_known = entry.state in (state.OPEN, state.FILLED, state.EXPIRED)
    row.is_confirmed = row.is_confirmed or is_known or bool(entry.priced_at or entry.fills)
    row.expiry_confirmed = _is_listed_as_expired(entry)
    event = {"type": state.RESTATED, "trade_no": None, "note": None}
    row.events.append(
        tuple(event[name] if name in event else getattr(row, name) for name in store.EVENT_COLUMNS)
    )
