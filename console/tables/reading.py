"""Bytes to records: finds the header, wherever it is and however it is spelt."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from console.errors import Invalid
from console.tables import delimited
from console.tables.grid import (
    MAX_CELL_LENGTH,
    SPARE_ROWS,
    USUAL_SIZE,
    Cell,
    Cells,
    DateCell,
    Sheet,
    Size,
    too_many_rows,
)
from protocols.text import NO_TEXT, Text

ZIP_MARK = b"PK\x03\x04"
# Of .xls, and of an xlsx that has a password.
COMPOUND_FILE_MARK = b"\xd0\xcf\x11\xe0"
MAX_HEADER_LENGTH = 80
MAX_PROBLEMS = 200
# Headers of columns for people's own notes, which are ignored unless the table has such a setting.
REMARKS = {
    *("note", "notes", "remark", "remarks", "comment", "comments", "description", "no", "#"),
    *("備註", "說明", "附註", "序號", "項次"),
}


def fold(text: str) -> str:
    """Normalize a header, so that `Socket ID`, `socket_id` and `ＳＯＣＫＥＴ－ＩＤ` match."""
    plain = unicodedata.normalize("NFKC", text[:MAX_HEADER_LENGTH]).casefold()
    return "".join(filter(str.isalnum, plain)) or plain.strip()


@dataclass(frozen=True)
class Columns:
    # The column that names each record.
    name: str
    # From each header's folded spelling to its key.
    keys: Mapping[str, str]
    size: Size = USUAL_SIZE
    # The keys whose cells may be Excel's dates. They are read as ISO dates.
    dates: tuple[str, ...] = ()

    def key_of(self, header: Cell) -> str | None:
        return self.keys.get(fold(header)) if isinstance(header, str) else None


@dataclass(frozen=True)
class Problem:
    sheet: str
    row: int
    # Counted from 1; 0 if the table lacks the column.
    column: int
    header: str
    text: Text | str

    @property
    def letter(self) -> str:
        return _letter(self.column) if self.column else ""

    def cause(self, translate: Callable[[str], str] = str) -> str:
        return self.text.render(translate) if isinstance(self.text, Text) else self.text

    @property
    def sentence(self) -> Text:
        column = (
            f"{self.letter} ({self.header})" if self.column and self.header else self.letter or self.header
        )
        text = Text("Row %(row)s, column %(column)s: %(text)s", row=self.row, column=column, text=self.text)
        return Text("Sheet %(sheet)s: %(text)s", sheet=self.sheet, text=text) if self.sheet else text


@dataclass(frozen=True)
class Record:
    # Empty unless the workbook has several.
    sheet: str
    row: int
    # By key. Empty cells are left out.
    cells: dict[str, str]
    # Each key's column, and its header as the file spells it.
    headers: dict[str, tuple[int, str]]

    def problem(self, key: str, text: Text | str) -> Problem:
        return Problem(self.sheet, self.row, *self.headers.get(key, (0, key)), text)


@dataclass
class Table:
    records: list[Record] = field(default_factory=list)
    # Cells and headers that could not be read. If there are any, `records` is incomplete.
    problems: list[Problem] = field(default_factory=list)
    # What was passed over.
    notes: list[Text] = field(default_factory=list)


def read(raw: bytes, columns: Columns) -> Table:
    """Read a CSV or xlsx table. Raises Invalid, and nothing else, if the file as a whole cannot be used."""
    table, sheets = Table(), _sheets(raw, columns)
    has_header = False
    for sheet in sheets:
        name = _shown(sheet.name)
        if sheet.is_hidden:
            table.notes.append(Text("Sheet %(sheet)s is hidden, and was not read.", sheet=name))
        elif top := _header_row(sheet, columns, is_alone=len(sheets) == 1):
            has_header = True
            _read_rows(sheet, top, name if len(sheets) > 1 else "", columns, table)
        else:
            table.notes.append(Text("Sheet %(sheet)s has no header, and was not read.", sheet=name))
    if not has_header:
        text = Text(
            "No header was found. A CSV or xlsx table needs a row of column names, with %(key)s among them.",
            key=columns.name,
        )
        raise Invalid(text)
    if not (table.records or table.problems):
        raise Invalid(Text("The table has a header, but no rows under it."))
    return table


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP_MARK, COMPOUND_FILE_MARK))


def _sheets(raw: bytes, columns: Columns) -> list[Sheet]:
    if len(raw) > (most := columns.size.most_bytes):
        raise Invalid(Text("The file is larger than %(most)s MB.", most=most // 2**20))
    if raw.startswith(COMPOUND_FILE_MARK):
        raise Invalid(
            Text("This is an old .xls workbook, or one with a password. Save it as plain xlsx or CSV.")
        )
    if raw.startswith(ZIP_MARK):
        from console.tables import workbook  # here, as openpyxl is slow to load and no worker needs it

        return [sheet for sheet in workbook.read(raw, columns.size) if sheet.rows or sheet.is_hidden]
    return [delimited.read(raw, lambda cell: columns.key_of(cell) is not None, columns.size)]


def _header_row(sheet: Sheet, columns: Columns, *, is_alone: bool) -> int | None:
    """The number of the header row.

    If no row is clearly one, take the likeliest, so that its mistakes are reported.
    """
    found = {number: _keys(sheet.rows[number], columns) for number in sorted(sheet.rows)[:SPARE_ROWS]}
    for number, keys in found.items():
        if len(keys) > max(1, len(sheet.rows[number]) / 2):
            return number
    likeliest = max(found, key=lambda number: len(found[number]), default=0)
    # In a workbook of several sheets, one with a single known header is more likely a page of notes.
    return likeliest if len(found.get(likeliest, ())) >= (1 if is_alone else 2) else None


def _keys(cells: Cells, columns: Columns) -> set[str]:
    return {key for cell in cells.values() if (key := columns.key_of(cell))}


def _read_rows(sheet: Sheet, top: int, name: str, columns: Columns, table: Table) -> None:
    header = _Header(name, top, sheet.rows[top], columns)
    problems = list(header.problems)
    for number, cells in sorted(sheet.rows.items()):
        if number <= top or len(problems) > MAX_PROBLEMS:
            continue
        if header.is_replaced_by(cells):
            header = _Header(name, number, cells, columns)
            problems += header.problems
        elif not header.problems:
            record, unread = header.record(number, cells)
            problems += unread
            if record.cells and not unread:
                table.records.append(record)
    if len(table.records) > columns.size.most_rows:
        raise too_many_rows(columns.size)
    table.problems += problems


class _Header:
    def __init__(self, sheet: str, row: int, cells: Cells, columns: Columns) -> None:
        self._sheet, self._row, self._cells, self._columns = sheet, row, cells, columns
        self._keys: dict[int, str] = {}
        self._headers: dict[str, tuple[int, str]] = {}
        self.problems = list(self._read())

    def _read(self) -> Iterator[Problem]:
        for column, cell in sorted(self._cells.items()):
            shown, text = _shown(cell) if isinstance(cell, str) else "", NO_TEXT
            if isinstance(cell, Text):
                text = cell
            elif (key := self._columns.key_of(cell)) in self._headers:
                letter = _letter(self._headers[key][0])
                text = Text("Column %(letter)s is the same setting.", letter=letter)
            elif key:
                self._keys[column], self._headers[key] = key, (column, shown)
            elif fold(cell) not in REMARKS:
                text = self._unknown(cell)
            if text:
                yield Problem(self._sheet, self._row, column, shown, text)
        if self._columns.name not in self._headers:
            yield Problem(self._sheet, self._row, 0, self._columns.name, Text("The table needs this column."))

    def _unknown(self, header: str) -> Text:
        if close := get_close_matches(fold(header)[:40], self._columns.keys, n=1):
            return Text("Unknown column. Did you mean %(key)s?", key=self._columns.keys[close[0]])
        return Text("Unknown column. Remove it, or head it “remarks” to have it passed over.")

    def is_replaced_by(self, cells: Cells) -> bool:
        """Whether this row is a new header.

        A printed table repeats its header, and one sheet may hold a table for each exchange.
        """
        first_few = dict(sorted(cells.items())[:3])
        return len(_keys(first_few, self._columns)) > 1 and self._columns.name in _keys(cells, self._columns)

    def record(self, row: int, cells: Cells) -> tuple[Record, list[Problem]]:
        record, problems = Record(self._sheet, row, {}, self._headers), []
        for column, cell in cells.items():
            if column not in self._cells:
                problems.append(Problem(self._sheet, row, column, "", Text("This cell has no header.")))
            elif (key := self._keys.get(column)) is None:
                continue
            elif isinstance(cell, DateCell) and key in self._columns.dates:
                record.cells[key] = cell.day.isoformat()
            elif isinstance(cell, Text):
                problems.append(record.problem(key, cell))
            elif len(cell) > MAX_CELL_LENGTH:
                text = Text("A cell holds at most %(most)s characters.", most=MAX_CELL_LENGTH)
                problems.append(record.problem(key, text))
            else:
                record.cells[key] = cell
        return record, problems


def _shown(text: str) -> str:
    """Safe to print on one line of a terminal."""
    return "".join(each if each.isprintable() else " " for each in text[:60])


def _letter(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return get_column_letter(column)
