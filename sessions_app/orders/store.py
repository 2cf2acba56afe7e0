"""Reads and writes orders, fills and events in bulk for `state`, since model instances are too slow."""

import struct
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models.functions import Now

from console.bulk import as_array, copy_rows, fast_cursor, to_json
from sessions_app.models import Fill, Order, OrderEvent
from sessions_app.orders import events

# Scope, order number and side.
Key = tuple[int, str, int]


@dataclass(slots=True)
class FillRow:
    trade_no: str
    at: datetime
    quantity: int
    price: int
    second_leg_price: int
    seen_on: tuple[int, ...]
    # None until it is stored.
    id: int | None = None
    is_voided: bool = False
    # Set it after changing `seen_on`.
    is_changed: bool = False


class NewOrder(NamedTuple):
    """What never changes of an order that a report is the first to tell of."""

    number_scope_id: int
    order_no: str
    side: int
    symbol: str
    decimals: int | None
    flow_group: int | None
    is_quote: bool
    created_at: datetime


FIXED = dict(
    zip(
        NewOrder._fields, ("int8", "text", "int2", "text", "int2", "int2", "bool", "timestamptz"), strict=True
    )
)
CHANGING = {
    "line_id": "int8",
    "account": "int8",
    "quantity": "int4",
    "state": "text",
    "price": "int8",
    "priced_at": "int8",
    "filled": "int4",
    "leaves": "int4",
    "status": "int2",
    "holds_number": "bool",
    "trail": "bytea",
    "unmatched_since": "timestamptz",
    "is_confirmed": "bool",
    "expiry_confirmed": "bool",
    "removed": "int4",
    "was_cancelled": "bool",
    "withdrawal": "jsonb",
}
changing_values = attrgetter(*CHANGING)
FILL_COLUMNS = {
    "order_id": "int8",
    "trade_no": "text",
    "at": "timestamptz",
    "quantity": "int4",
    "price": "int8",
    "second_leg_price": "int8",
    "seen_on": "bytea",  # an int8[], packed by `_array`
}
EVENT_COLUMNS = {
    "type": "text",
    "state": "text",
    "price": "int8",
    "quantity": "int4",
    "filled": "int4",
    "leaves": "int4",
    "trade_no": "text",
    "status": "int2",
    "note": "jsonb",
}
# Up to this many orders are updated from JSON, which is quicker than going through a temporary table.
FEW = 1000

_TABLE = Order._meta.db_table
# In the order of `OrderRow`'s fields. The NULL stands for its fills, which are loaded next.
_ROW = """
    id, line_id, account, quantity, state, price, priced_at, filled, leaves, status, holds_number,
    NULL, trail, unmatched_since, is_confirmed, expiry_confirmed, removed, was_cancelled,
    CASE WHEN withdrawal ->> 'template' <> '' THEN withdrawal END, symbol, business, client_id
"""
_BY_NUMBER = f"""
    SELECT found.* FROM unnest(string_to_array(%s, %s)) AS wanted(number), LATERAL (
        SELECT order_no, side, {_ROW} FROM {_TABLE}
        WHERE holds_number AND number_scope_id = %s AND order_no = number COLLATE "C" OFFSET 0
        FOR NO KEY UPDATE
    ) AS found
"""
# Lists of ids go as text, which the driver sends far faster than an array.
_IDS = "string_to_array(%s, ',')::int8[]"
_BY_ID = f"SELECT {_ROW} FROM {_TABLE} WHERE id = ANY({_IDS}) ORDER BY id FOR NO KEY UPDATE"
_FILLS = f"""
    SELECT found.* FROM unnest({_IDS}) AS wanted(id), LATERAL (
        SELECT order_id, trade_no, at, quantity, price, second_leg_price, seen_on, id, voided_at IS NOT NULL
        FROM {Fill._meta.db_table} WHERE order_id = wanted.id OFFSET 0
    ) AS found
"""
_CHANGES = f"""
    CREATE TEMPORARY TABLE IF NOT EXISTS order_changes
    (id int8, {", ".join(f"{name} {kind}" for name, kind in CHANGING.items())}) ON COMMIT DELETE ROWS;
    DELETE FROM order_changes
"""
_UPDATE = f"""
    UPDATE {_TABLE} SET {", ".join(f"{name} = new.{name}" for name in CHANGING)}
    FROM order_changes AS new WHERE {_TABLE}.id = new.id
"""
_UPDATE_FEW = f"""
    UPDATE {_TABLE} SET {", ".join(f"{name} = new.{name}" for name in CHANGING)}
    FROM json_to_recordset(%s::json) AS new(id int8, {", ".join(map(" ".join, CHANGING.items()))})
    WHERE {_TABLE}.id = new.id AND {_TABLE}.id = ANY(%s::int8[])
"""
_NEW_IDS = f"SELECT nextval(pg_get_serial_sequence('{_TABLE}', 'id')) FROM generate_series(1, %s)"
_SEEN = f"UPDATE {Fill._meta.db_table} SET seen_on = %s::int8[] WHERE id = ANY({_IDS})"
_NOT_WANTED = ("enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit")
# Order numbers are read as Latin-1, so none can hold this.
_SEPARATOR = "\u2063"
_INT8 = 20


def tune_transaction() -> None:
    """Keep the planner to indexes. These tables grow faster than their statistics."""
    with fast_cursor() as cursor:
        cursor.execute(";".join(f"SET LOCAL {setting} = off" for setting in _NOT_WANTED))


def lock_by_number(scope_id: int, order_numbers: Collection[str]) -> list[Any]:
    """Return each order's number and side, and then its `OrderRow` values."""
    return _read(_BY_NUMBER, _SEPARATOR.join(order_numbers), _SEPARATOR, scope_id)


def lock_by_id(order_ids: Collection[int]) -> list[Any]:
    return _read(_BY_ID, _joined(order_ids)) if order_ids else []


def load_fills(order_ids: Collection[int]) -> Iterator[tuple[int, FillRow]]:
    for order_id, *values in _read(_FILLS, _joined(order_ids)) if order_ids else ():
        fill = FillRow(*values)
        fill.seen_on = tuple(fill.seen_on)
        yield order_id, fill


def update(entries: Collection[Any]) -> None:
    """Store what has changed in these `OrderRow`s."""
    rows = ((each.id, *changing_values(each)) for each in entries)
    with fast_cursor() as cursor:
        if len(entries) > FEW:
            cursor.execute(_CHANGES)
            copy_rows("order_changes", {"id": "int8", **CHANGING}, rows)
            cursor.execute(_UPDATE)
        elif entries:
            named = [dict(zip(("id", *CHANGING), row, strict=True)) for row in rows]
            cursor.execute(_UPDATE_FEW, [to_json(named), as_array(each.id for each in entries)])


def insert_new(orders: Collection[tuple[NewOrder, Any]]) -> None:
    """Store new `OrderRow`s, and give each its id."""
    if orders:
        for (_, order), (pk,) in zip(orders, _read(_NEW_IDS, len(orders)), strict=True):
            order.id = pk
        rows = ((order.id, order.business, *terms, *changing_values(order)) for terms, order in orders)
        copy_rows(_TABLE, {"id": "int8", "business": "text"} | FIXED | CHANGING, rows)


def save_fills(orders: Iterable[Any]) -> None:
    new, voided = [], []
    by_lines: dict[tuple[int, ...], list[int]] = {}
    for order in orders:
        for fill in order.fills:
            if fill.id is None:
                terms = fill.trade_no, fill.at, fill.quantity, fill.price, fill.second_leg_price
                new.append((order.id, *terms, _array(fill.seen_on)))
            elif fill.is_changed:
                by_lines.setdefault(fill.seen_on, []).append(fill.id)
            if fill.is_voided and fill.is_changed:
                voided.append((order.id, fill.trade_no))
    if new:
        copy_rows(Fill._meta.db_table, FILL_COLUMNS, new)
    with fast_cursor() as cursor:
        for lines, ids in by_lines.items():
            cursor.execute(_SEEN, [list(lines), _joined(ids)])
    for order_id, trade_no in voided:
        Fill.objects.filter(order=order_id, trade_no=trade_no, voided_at=None).update(voided_at=Now())


def save_events(orders: Iterable[Any]) -> None:
    if rows := [(order.id, *event) for order in orders for event in order.events]:
        copy_rows(OrderEvent._meta.db_table, {"order_id": "int8"} | EVENT_COLUMNS, rows)
        events.notifier.notify()


def _read(sql: str, *parameters: Any) -> list[Any]:
    with fast_cursor() as cursor:
        return cursor.execute(sql, parameters, binary=True).fetchall()


def _joined(ids: Iterable[int]) -> str:
    return ",".join(map(str, ids))


@lru_cache(1000)
def _array(ids: tuple[int, ...]) -> bytes:
    """Pack an int8[] in PostgreSQL's binary form. Few differ, and the driver would pack each anew."""
    header = struct.pack(">5i", 1, 0, _INT8, len(ids), 1)
    return header + b"".join(struct.pack(">iq", 8, each) for each in ids)
