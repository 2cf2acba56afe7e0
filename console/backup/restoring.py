"""One transaction: drop what is there, build the backup's schema, load it, upgrade it, and make it safe."""

import time
from contextlib import ExitStack
from pathlib import Path
from zipfile import ZipFile

from django.db import DataError, IntegrityError, ProgrammingError, connection, transaction
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from psycopg import sql

from console import schema
from console.backup import archive, catalogue, keys, safety
from console.backup.archive import Manifest
from console.backup.catalogue import naming, rows
from console.bulk import fast_cursor
from console.errors import Conflict
from console.launcher.folder import DataFolder
from console.locks import Lock
from protocols.text import Text

# Migrating fills these by itself.
SEEDED_TABLES = {"auth_permission", "django_content_type"}
# Long enough for a health check's connection to close.
QUIET_SECONDS = 2

_OTHER_CONNECTIONS = """
    SELECT FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user
    AND backend_type = 'client backend' AND pid <> pg_backend_pid()
"""
_TRIGGER_FUNCTIONS = """
    SELECT DISTINCT tgfoid::regprocedure::text FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
    WHERE NOT tgisinternal AND pg_table_is_visible(tgrelid) AND tgrelid::regclass::text = ANY(%s)
      AND proowner = current_user::regrole
"""


def restore(path: Path, folder: DataFolder, actor: str, *, replace: bool, keep_enabled: bool) -> Manifest:
    # The lock keeps a service that starts meanwhile waiting.
    with archive.opening(path) as (file, manifest), Lock.MIGRATIONS.held():
        _check_backup(path, manifest)
        present = _check_target(replace=replace)
        # The keys go in last, and come out again if the commit fails.
        with ExitStack() as until_committed, transaction.atomic():
            rows("SET LOCAL statement_timeout = 0")
            _drop(present)
            executor = MigrationExecutor(connection)
            executor.migrate(sorted(manifest.migrations), _plan(executor, manifest))
            _load(path, file, manifest)
            schema.migrate()
            safety.make_safe(manifest, actor, keep_enabled=keep_enabled)
            until_committed.enter_context(keys.installed(folder, manifest.keys))
    rows(naming("ANALYZE {}", catalogue.tables(catalogue.known_migrations())))
    return manifest


def _check_backup(path: Path, manifest: Manifest) -> None:
    if manifest.migrations - catalogue.known_migrations():
        raise Conflict(
            Text("%(path)s was made by a later version of twlink. Use that version.", path=str(path))
        )
    has_every_table = manifest.tables and sorted(manifest.tables) == catalogue.tables(manifest.migrations)
    if not (has_every_table and manifest.keys.keys() == keys.NAMES):
        raise archive.damaged(path)
    keys.check_environment(manifest.keys)


def _check_target(*, replace: bool) -> list[str]:
    """Returns twlink's tables there."""
    deadline = time.monotonic() + QUIET_SECONDS
    while rows(_OTHER_CONNECTIONS):
        if time.monotonic() > deadline:
            raise Conflict(Text("Something else is using the database. Stop twlink on every machine first."))
        time.sleep(0.1)
    if (applied := catalogue.applied_migrations()) - catalogue.known_migrations():
        raise Conflict(Text("The database belongs to a later version of twlink. Use that version."))
    tables = catalogue.tables(applied)
    if not replace and any(_has_rows(table) for table in set(tables) - SEEDED_TABLES):
        raise Conflict(
            Text("The database is not empty. --replace erases all of it, the audit trail included.")
        )
    return tables


def _has_rows(table: str) -> bool:
    return bool(rows(naming("SELECT FROM {} LIMIT 1", [table])))


def _drop(tables: list[str]) -> None:
    functions = rows(_TRIGGER_FUNCTIONS, [tables])
    rows(naming("DROP TABLE IF EXISTS {}", [*tables, "django_migrations"]))
    if tables and (sequences := list(catalogue.sequences())):
        rows(naming("DROP SEQUENCE {}", sequences))
    for (signature,) in functions:
        rows(sql.SQL("DROP FUNCTION {}").format(sql.SQL(signature)))


def _plan(executor: MigrationExecutor, manifest: Manifest) -> list[tuple[Migration, bool]]:
    whole = executor.migration_plan(executor.loader.graph.leaf_nodes())
    return [step for step in whole if (step[0].app_label, step[0].name) in manifest.migrations]


def _load(path: Path, file: ZipFile, manifest: Manifest) -> None:
    try:
        for name, table in manifest.tables.items():
            if _has_rows(name):  # that a migration put there
                rows(naming("DELETE FROM {}", [name]))
            with fast_cursor() as cursor:
                statement = naming("COPY {} ({}) FROM STDIN (FORMAT BINARY)", [name], table.columns)
                with cursor.copy(statement) as copy:
                    for piece in archive.table_pieces(file, name):
                        copy.write(piece)
                if cursor.rowcount != table.rows:
                    raise archive.damaged(path)
        # Now, since a later migration cannot alter a table that has checks outstanding.
        connection.check_constraints()
        for name in catalogue.sequences().keys() & manifest.sequences.keys() - {"django_migrations_id_seq"}:
            rows("SELECT setval(quote_ident(%s), %s)", [name, manifest.sequences[name]])
    except (DataError, IntegrityError, ProgrammingError):
        raise archive.damaged(path) from None
