"""Which of a database's tables and sequences are twlink's. A site's own are never copied or dropped."""

from typing import Any, cast

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from psycopg import sql

from console.bulk import fast_cursor

Migrations = set[tuple[str, str]]

_COLUMNS = """
    SELECT attname FROM pg_attribute
    WHERE attrelid = quote_ident(%s)::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
    ORDER BY attnum
"""
_SEQUENCES = """
    SELECT sequencename FROM pg_sequences WHERE schemaname = current_schema() AND sequencename ^@ ANY(%s)
"""


def known_migrations() -> Migrations:
    return set(MigrationLoader(None).graph.nodes)


def applied_migrations() -> Migrations:
    return set(MigrationLoader(connection).applied_migrations)


def tables(migrations: Migrations) -> list[str]:
    """The tables that exist after these migrations, which may be an earlier version's."""
    if not migrations:
        return []
    state = MigrationLoader(None).project_state(sorted(migrations))
    models = state.apps.get_models(include_auto_created=True)
    return sorted({model._meta.db_table for model in models if model._meta.managed})


def columns(table: str) -> list[str]:
    return [name for (name,) in rows(_COLUMNS, [table])]


def has_rows(table: str) -> bool:
    return bool(rows(with_identifiers("SELECT FROM {} LIMIT 1", [table])))


def sequences() -> dict[str, int | None]:
    """Each sequence's last value, or None if it has not been used."""
    prefixes = ["django_", *(f"{app.label}_" for app in apps.get_app_configs())]
    return {name: _last_value(name) for (name,) in rows(_SEQUENCES, [prefixes])}


def _last_value(sequence: str) -> int | None:
    # One that a migration restarted holds its next value, and not its last.
    [(last,)] = rows(
        with_identifiers("SELECT nullif(last_value - (NOT is_called)::int, 0) FROM {}", [sequence])
    )
    return cast(int | None, last)


def rows(query: str | sql.Composed, values: list[Any] | None = None) -> list[Any]:
    with fast_cursor() as cursor:
        cursor.execute(query, values)
        return cursor.fetchall() if cursor.description is not None else []


def with_identifiers(template: str, *groups: list[str]) -> sql.Composed:
    """Fills each {} with a group of quoted names."""
    return sql.SQL(template).format(*(sql.SQL(", ").join(map(sql.Identifier, names)) for names in groups))
