"""Copies a backup's rows into empty tables. Their order does not matter, even where keys form a cycle."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZipFile

from django.db import connection
from psycopg import sql

from console.backup import archive, schema
from console.backup.archive import Manifest, Table
from console.backup.schema import rows, with_identifiers
from console.bulk import fast_cursor

# Foreign keys, and NOT VALID checks, which older rows need not pass.
_CONSTRAINTS = """
    SELECT relname, conname, pg_get_constraintdef(pg_constraint.oid)
    FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
    WHERE (contype = 'f' OR NOT convalidated) AND pg_table_is_visible(conrelid) AND relname = ANY(%s)
"""
_TRIGGERS = """
    SELECT relname, tgname, CASE tgenabled WHEN 'A' THEN 'ALWAYS' WHEN 'R' THEN 'REPLICA' ELSE '' END
    FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
    WHERE NOT tgisinternal AND tgenabled <> 'D' AND pg_table_is_visible(tgrelid) AND relname = ANY(%s)
"""


def load(path: Path, file: ZipFile, manifest: Manifest) -> None:
    names = list(manifest.tables)
    with _without_constraints(names), _without_triggers(names):
        for name, table in manifest.tables.items():
            if _load_table(file, name, table) != table.rows:
                raise archive.damaged(path)
        # Deferred checks run now, since a table that has any outstanding cannot be altered.
        connection.check_constraints()
    for name in schema.sequences().keys() & manifest.sequences.keys() - {"django_migrations_id_seq"}:
        rows("SELECT setval(quote_ident(%s), %s)", [name, manifest.sequences[name]])
    # A data migration would otherwise be planned as if every table were empty.
    rows(with_identifiers("ANALYZE {}", names))


def _load_table(file: ZipFile, name: str, table: Table) -> int:
    if schema.has_rows(name):  # that a migration put there
        rows(with_identifiers("DELETE FROM {}", [name]))
    with fast_cursor() as cursor:
        with cursor.copy(
            with_identifiers("COPY {} ({}) FROM STDIN (FORMAT BINARY)", [name], table.columns)
        ) as copy:
            for piece in archive.table_pieces(file, name):
                copy.write(piece)
        return cursor.rowcount


@contextmanager
def _without_constraints(tables: list[str]) -> Iterator[None]:
    """Drop the constraints during the block. Adding a foreign key back checks every row against it."""
    constraints = rows(_CONSTRAINTS, [tables])
    for table, name, _ in constraints:
        rows(with_identifiers("ALTER TABLE {} DROP CONSTRAINT {}", [table], [name]))
    yield
    for table, name, definition in constraints:
        rows(with_identifiers("ALTER TABLE {} ADD CONSTRAINT {} ", [table], [name]) + sql.SQL(definition))


@contextmanager
def _without_triggers(tables: list[str]) -> Iterator[None]:
    """Disable the triggers during the block.

    What a trigger did when a row was first written is in the backup already.
    """
    triggers = rows(_TRIGGERS, [tables])
    for table, name, _ in triggers:
        rows(with_identifiers("ALTER TABLE {} DISABLE TRIGGER {}", [table], [name]))
    yield
    for table, name, mode in triggers:
        rows(with_identifiers(f"ALTER TABLE {{}} ENABLE {mode} TRIGGER {{}}", [table], [name]))
