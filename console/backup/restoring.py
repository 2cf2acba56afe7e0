"""One transaction: drop what is there, build the backup's schema, load it, upgrade it, and make it safe."""

import time
from contextlib import ExitStack
from pathlib import Path

from django.db import transaction
from psycopg import sql

from console.backup import archive, failures, keys, loading, migrating, safety, schema
from console.backup.archive import Manifest
from console.backup.schema import rows, with_identifiers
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
    with failures.explained(path), archive.opening(path) as (file, manifest), Lock.MIGRATIONS.held():
        _check_backup(path, manifest)
        present = _check_target(replace=replace)
        # The keys go in last, and come out again if the commit fails.
        with ExitStack() as until_committed, transaction.atomic(), keys.in_settings(manifest.keys):
            rows("SET LOCAL statement_timeout = 0")
            _drop(present)
            migrating.build(manifest.migrations)
            loading.load(path, file, manifest)
            migrating.upgrade()
            safety.make_safe(manifest, actor, keep_enabled=keep_enabled)
            rows(with_identifiers("ANALYZE {}", schema.tables(schema.known_migrations())))
            until_committed.enter_context(keys.installed(folder, manifest.keys))
    return manifest


def _check_backup(path: Path, manifest: Manifest) -> None:
    if manifest.migrations - schema.known_migrations():
        raise archive.from_later_version(path)
    if manifest.keys.keys() != keys.NAMES:
        raise archive.damaged(path)
    if differing := set(manifest.tables).symmetric_difference(schema.tables(manifest.migrations)):
        raise RuntimeError(f"The backup and its migrations disagree on {', '.join(sorted(differing))}")
    keys.check_environment(manifest.keys)


def _check_target(*, replace: bool) -> list[str]:
    """Refuse a database that is in use, newer or not empty. Return twlink's tables in it."""
    deadline = time.monotonic() + QUIET_SECONDS
    while rows(_OTHER_CONNECTIONS):
        if time.monotonic() > deadline:
            raise Conflict(Text("Something else is using the database. Stop twlink on every machine first."))
        time.sleep(0.1)
    if (applied := schema.applied_migrations()) - schema.known_migrations():
        raise Conflict(Text("The database belongs to a later version of twlink. Use that version."))
    tables = schema.tables(applied)
    if not replace and any(schema.has_rows(table) for table in set(tables) - SEEDED_TABLES):
        raise Conflict(
            Text("The database is not empty. --replace erases all of it, the audit trail included.")
        )
    return tables


def _drop(tables: list[str]) -> None:
    functions = rows(_TRIGGER_FUNCTIONS, [tables])
    rows(with_identifiers("DROP TABLE IF EXISTS {}", [*tables, "django_migrations"]))
    if tables and (sequences := list(schema.sequences())):
        rows(with_identifiers("DROP SEQUENCE {}", sequences))
    for (signature,) in functions:
        rows(sql.SQL("DROP FUNCTION {}").format(sql.SQL(signature)))
