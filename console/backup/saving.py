"""One snapshot of every table, taken while the lines go on writing."""

from pathlib import Path
from zipfile import ZipFile

from django.db import transaction
from django.utils import timezone

from console.backup import archive, keys, schema
from console.backup.archive import Manifest, Table
from console.bulk import fast_cursor
from console.errors import Conflict
from console.models import AuditEntry
from protocols.text import Text


def save(path: Path, actor: str) -> Manifest:
    """Write a backup.

    It does not migrate first, so a new version can back up an old one's database as it stands.
    """
    migrations, known = schema.applied_migrations(), schema.known_migrations()
    if not migrations:
        raise Conflict(Text("The database is empty, so there is nothing to back up. Check TWLINK_DATA."))
    if migrations - known:
        raise Conflict(Text("The database belongs to a later version of twlink. Use that version."))
    names = schema.tables(migrations)

    with archive.creating(path) as file, transaction.atomic():
        schema.rows("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        schema.rows("SET LOCAL statement_timeout = 0")
        # This lock blocks a migration or a restore, but not ordinary reads and writes.
        schema.rows(schema.with_identifiers("LOCK TABLE {} IN ACCESS SHARE MODE", names))
        if schema.applied_migrations() != migrations:
            raise Conflict(Text("The database is being upgraded. Try again when that is done."))
        manifest = Manifest(
            made_at=timezone.localtime(),
            migrations=migrations,
            keys=keys.in_use(),
            tables={name: _save_table(file, name) for name in names},
            sequences={name: last for name, last in schema.sequences().items() if last is not None},
        )
        file.writestr(archive.MANIFEST, manifest.model_dump_json(indent=1))
    if migrations == known:
        AuditEntry.record(actor, "backup", str(path), rows=manifest.rows)
    return manifest


def _save_table(file: ZipFile, name: str) -> Table:
    columns = schema.columns(name)
    statement = schema.with_identifiers("COPY {} ({}) TO STDOUT (FORMAT BINARY)", [name], columns)
    with fast_cursor() as cursor, archive.table_writer(file, name) as member:
        with cursor.copy(statement) as copy:
            member.writelines(copy)
        return Table(columns=columns, rows=cursor.rowcount)
