"""Rows in bulk, on Django's own connection and inside its transaction."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from typing import Any

import psycopg
from django.db import connection
from django.db.models import Model

from protocols.text import Text


@contextmanager
def fast_cursor() -> Iterator[psycopg.Cursor[Any]]:
    """A psycopg cursor on Django's connection.

    Django's own cursor binds on the client, and so cannot ask for binary results.
    """
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        yield cursor


def copy_rows(table: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert rows with a binary COPY. `columns` gives each one's PostgreSQL type."""
    statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT BINARY)"
    with fast_cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(list(columns.values()))
        for row in rows:
            copy.write_row(row)


def as_array(ids: Iterable[int]) -> str:
    """Write ids for a `%s::int8[]` parameter. The driver sends text far faster than a list."""
    return "{" + ",".join(map(str, ids)) + "}"


def insert_sql(model: type[Model], parameter: str) -> str:
    """Return SQL that inserts the rows in a named parameter, which `as_json` makes.

    Unlike a COPY, it can be one part of a larger statement. A row with no id gets the next.
    """
    table, columns = model._meta.db_table, ", ".join(f'"{name}"' for name in _columns(model)[1:])
    return f"""
        INSERT INTO {table} (id, {columns})
        SELECT coalesce(id, nextval('{table}_id_seq')), {columns}
        FROM json_populate_recordset(NULL::{table}, %({parameter})s::json)
    """


def as_json(rows: Sequence[Model]) -> str:
    """Write unsaved rows of one model for `insert_sql`. No field may be left to a `db_default` alone."""
    columns = _columns(type(rows[0])) if rows else ()
    return to_json([{name: values[name] for name in columns} for values in map(vars, rows)])


@cache
def _columns(model: type[Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields]


def _as_plain(value: date | bytes | Text) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return f"\\x{value.hex()}" if isinstance(value, bytes) else value.to_json()


# Writes dates and bytes as PostgreSQL reads them.
to_json = json.JSONEncoder(default=_as_plain, check_circular=False, separators=(",", ":")).encode
