"""Orders' rows, read and written in bulk. Model instances would be too slow for a drop copy."""

from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Any

from console.bulk import copy_rows, fast_cursor
from sessions_app.blotter.fold import Entry
from sessions_app.models import Order

# Book, order number and side.
Key = tuple[int, str, int]
# In the order of Entry's fields, after its id.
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
    "fills": "bytea",
    "trail": "bytea",
    "unmatched_since": "timestamptz",
}
FIXED = {
    "book_id": "int8",
    "order_no": "text",
    "side": "int2",
    "symbol": "text",
    "decimals": "int2",
    "flow_group": "int2",
    "is_quote": "bool",
    "created_at": "timestamptz",
}
changing_values = attrgetter(*CHANGING)

_TABLE = Order._meta.db_table
# No row locks: whatever else changes an order that the venue has heard of holds the blotter's lock.
_LOAD = f"""
    SELECT found.* FROM unnest(string_to_array(%s, %s)) AS wanted(number), LATERAL (
        SELECT order_no, side, id, {", ".join(CHANGING)} FROM {_TABLE}
        WHERE holds_number AND book_id = %s AND order_no = number COLLATE "C" OFFSET 0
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
_NOT_WANTED = ("enable_seqscan", "enable_hashjoin", "enable_mergejoin", "jit", "synchronous_commit")
# Order numbers are read as Latin-1, so none can hold this.
_SEPARATOR = "\u2063"


def tune_transaction() -> None:
    """The table grows faster than its statistics, so the planner would read it all. And a step that a crash
    loses is made again from the journal, so none need wait for the disk.
    """
    with fast_cursor() as cursor:
        cursor.execute(";".join(f"SET LOCAL {setting} = off" for setting in _NOT_WANTED))


def load(book_id: int, order_numbers: Collection[str]) -> dict[Key, Entry]:
    with fast_cursor() as cursor:
        cursor.execute(_LOAD, [_SEPARATOR.join(order_numbers), _SEPARATOR, book_id], binary=True)
        return {(book_id, row[0], row[1]): Entry(*row[2:]) for row in cursor.fetchall()}


def update(entries: Collection[Entry]) -> None:
    if entries:
        with fast_cursor() as cursor:
            cursor.execute(_CHANGES)
            copy_rows(
                "order_changes",
                {"id": "int8", **CHANGING},
                ((each.id, *changing_values(each)) for each in entries),
            )
            cursor.execute(_UPDATE)


def insert(rows: Iterable[tuple[Any, ...]]) -> None:
    """Each row is its FIXED values, then its CHANGING ones."""
    copy_rows(_TABLE, FIXED | CHANGING, rows)
