"""The table import: CSV, and workbooks both whole and with one part replaced."""

import io
from collections.abc import Iterator
from zipfile import ZipFile

from console.errors import Invalid
from console.tables import reading, writing
from fuzz.target import Target, showable

COLUMNS = reading.Columns("name", {"name": "name", "名稱": "name", "port": "port", "host": "host"})
ROWS: writing.Rows = [
    ["名稱", "port", "host", "note"],
    ["期貨-1", 10016, "127.0.0.1", "=1"],
    ["b", "", "a,\n"],
]
WORKBOOK = writing.as_xlsx(ROWS)
with ZipFile(io.BytesIO(WORKBOOK)) as _package:
    PARTS = {name: _package.read(name) for name in _package.namelist() if "theme" not in name}


def read(data: bytes) -> None:
    table = reading.read(data, COLUMNS)
    showable([record.cells for record in table.records])
    for text in (*table.notes, *(problem.sentence for problem in table.problems)):
        showable(text)


def read_with_part(data: bytes) -> None:
    """Read a workbook with one part replaced.

    Mutating the whole file would seldom get past the zip's checksums.
    """
    replaced = list(PARTS)[data[0] % len(PARTS) if data else 0]
    with ZipFile(packed := io.BytesIO(), "w") as package:
        for name, content in (PARTS | {replaced: data[1:]}).items():
            package.writestr(name, content)
    read(packed.getvalue())


def _files() -> Iterator[bytes]:
    yield from (WORKBOOK, writing.as_csv(ROWS))
    for encoding in ("cp950", "utf-16"):
        yield 'sep=;\n線路表\n名稱;port\n"a" ;="0123"\n'.encode(encoding)


def _parts() -> Iterator[bytes]:
    return (bytes([index]) + content for index, content in enumerate(PARTS.values()))


TARGETS = {
    "tables": Target(read, _files, (Invalid,)),
    "workbooks": Target(read_with_part, _parts, (Invalid,)),
}
