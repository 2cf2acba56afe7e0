"""The backup file: a ZIP of a manifest and each table's rows. It holds data alone, and no SQL."""

import errno
import io
import json
import lzma
import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import AwareDatetime, BaseModel

from console.errors import Conflict, Invalid
from console.launcher.folder import move_into_place
from protocols.text import Text

MANIFEST = "twlink-backup.json"
MAX_MANIFEST_BYTES = 1024 * 1024
PIECE_BYTES = 1024 * 1024
# What zipfile raises, depending on which byte is wrong.
DAMAGE = (
    BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    KeyError,
    ValueError,
    RuntimeError,
    OSError,
)


class Table(BaseModel):
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    format: Literal[1] = 1
    made_at: AwareDatetime
    migrations: set[tuple[str, str]]
    tables: dict[str, Table]
    sequences: dict[str, int]
    keys: dict[str, str]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables.values())

    @property
    def time(self) -> str:
        return self.made_at.isoformat(" ", "seconds")


@contextmanager
def creating(path: Path) -> Iterator[ZipFile]:
    """Create a backup file. Readable by its owner alone, and there whole or not at all."""
    try:
        if path.exists():
            raise Conflict(Text("%(path)s exists already. Choose another name.", path=str(path)))
        descriptor, draft = tempfile.mkstemp(".partial", ".twlink-", path.parent)
        try:
            with os.fdopen(descriptor, "wb") as file:
                with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
                    yield archive
                file.flush()
                os.fsync(file.fileno())
            move_into_place(Path(draft), path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        text = Text("%(path)s cannot be written: %(error)s", path=str(path), error=str(error.strerror))
        raise Invalid(text) from error


def table_writer(archive: ZipFile, table: str) -> IO[bytes]:
    # COPY gives a row at a time, which is too little to compress quickly.
    return io.BufferedWriter(archive.open(_member(table), "w", force_zip64=True), PIECE_BYTES)


def table_pieces(archive: ZipFile, table: str) -> Iterator[bytes]:
    with archive.open(_member(table)) as rows:
        while piece := rows.read(PIECE_BYTES):
            yield piece


@contextmanager
def opening(path: Path) -> Iterator[tuple[ZipFile, Manifest]]:
    """Open a backup file. All of it is read first, so that damage is found before anything changes."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise _unreadable(path, error) from error
    with file:
        try:
            archive = ZipFile(file)
            manifest = _read_manifest(path, archive)
            for table in manifest.tables:
                for _piece in table_pieces(archive, table):
                    pass  # its checksum is compared at its end
        except DAMAGE as error:
            # A wrong offset in the file gives EINVAL. Any other number is the disk's own failure.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise _unreadable(path, error) from error
            # The parser's message is left out, since it may quote a key.
            raise damaged(path) from None
        held = {name for name in archive.namelist() if name.startswith("tables/") and name.endswith(".copy")}
        if not held or held != set(map(_member, manifest.tables)):
            raise damaged(path)
        yield archive, manifest


def _read_manifest(path: Path, archive: ZipFile) -> Manifest:
    with archive.open(MANIFEST) as member:
        content = member.read(MAX_MANIFEST_BYTES)
    match json.loads(content):
        case {"format": int(number)} if number > 1:
            raise from_later_version(path)
    return Manifest.model_validate_json(content)


def from_later_version(path: Path) -> Conflict:
    return Conflict(Text("%(path)s was made by a later version of twlink. Use that version.", path=str(path)))


def _unreadable(path: Path, error: OSError) -> Invalid:
    return Invalid(Text("%(path)s cannot be read: %(error)s", path=str(path), error=str(error.strerror)))


def damaged(path: Path) -> Invalid:
    """The error for a file that fails its checksums, or disagrees with its manifest."""
    return Invalid(
        Text("%(path)s is damaged, or is not a twlink backup. Nothing has changed.", path=str(path))
    )


def _member(table: str) -> str:
    return f"tables/{table}.copy"
