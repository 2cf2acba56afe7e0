"""An xlsx workbook's cells, as text.

openpyxl writes our workbooks but does not read them. Its streaming mode shows merged cells and
uncalculated formulas as empty, which here would mean "keep the setting". Its other mode builds whatever
a file declares, however large.
"""

import re
from contextlib import suppress
from datetime import date, timedelta

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import column_index_from_string
from openpyxl.utils.escape import unescape

from console.errors import Invalid
from console.tables.grid import (
    LAST_ROW,
    MAX_CELL_LENGTH,
    MAX_COLUMNS,
    SPARE_ROWS,
    USUAL_SIZE,
    Cell,
    DateCell,
    Sheet,
    Size,
    too_many_rows,
    trimmed,
)
from console.tables.package import DAMAGE, Attributes, Package
from protocols.text import Text

WORKBOOK = "xl/workbook.xml"
MAX_SHEETS = 100
MAX_MERGED_CELLS = 500_000
# Built in, but only in East Asian editions.
LOCAL_DATE_FORMATS = (*range(27, 37), *range(50, 59))
REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
LITERALS = re.compile(r'"[^"]*"|\[[^\[\]]*\]|[\\_*].|general', re.IGNORECASE)


def read(raw: bytes, size: Size = USUAL_SIZE) -> list[Sheet]:
    try:
        package = Package(raw, size)
        if WORKBOOK not in package:
            raise Invalid(Text("This is not an xlsx workbook. Save it as xlsx or CSV."))
        return _Workbook(package).sheets()
    except DAMAGE:
        raise Invalid(Text("The workbook is damaged. Open it in Excel and save it again.")) from None


class _Workbook:
    def __init__(self, package: Package) -> None:
        self._package, self._links = package, package.links(WORKBOOK)
        paths = dict(self._links.values())
        self.strings = _strings(package, paths["sharedStrings"]) if "sharedStrings" in paths else []
        self.formats = _formats(package, paths["styles"]) if "styles" in paths else {}
        self.merged_cells_left = MAX_MERGED_CELLS
        is_1904 = any(each.get("date1904") in ("1", "true") for each in package.find(WORKBOOK, "workbookPr"))
        self.day_zero = date(1904, 1, 1) if is_1904 else date(1899, 12, 30)

    def sheets(self) -> list[Sheet]:
        if len(entries := self._package.find(WORKBOOK, "sheet")) > MAX_SHEETS:
            raise Invalid(Text("The workbook has more than %(most)s sheets.", most=MAX_SHEETS))
        sheets: list[Sheet] = []
        size = self._package.size
        for entry in entries:
            link = {name.rpartition(":")[2]: value for name, value in entry.items()}["id"]
            kind, path = self._links[link]
            sheets.append(
                sheet := Sheet(entry["name"], entry.get("state", "visible") != "visible", size=size)
            )
            if kind == "worksheet" and not sheet.is_hidden:
                self._package.walk(path, _SheetReader(self, sheet).visit)
            if sum(len(each.rows) for each in sheets) > size.most_rows + SPARE_ROWS:
                raise too_many_rows(size)
        return sheets


def _strings(package: Package, path: str) -> list[str]:
    strings: list[str] = []
    runs: list[str] = []

    def visit(tag: str, _attributes: Attributes, text: str, parent: str) -> None:
        if tag == "t" and parent != "rPh":  # which holds a phonetic guide
            runs.append(text)
        elif tag == "si":
            strings.append(_text("".join(runs)))
            runs.clear()

    package.walk(path, visit)
    return strings


def _formats(package: Package, path: str) -> dict[str, str]:
    """Each style's number format, less its literal text."""
    codes = {**BUILTIN_FORMATS, **dict.fromkeys(LOCAL_DATE_FORMATS, "y")}
    used: list[int] = []

    def visit(tag: str, attributes: Attributes, _text: str, parent: str) -> None:
        if (parent, tag) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes["formatCode"][:255]
        elif (parent, tag) == ("cellXfs", "xf"):
            used.append(int(attributes.get("numFmtId", 0)))

    package.walk(path, visit)
    bare = {number: LITERALS.sub("", codes.get(number, "")).lower() for number in set(used)}
    return {str(style): bare[number] for style, number in enumerate(used)}


class _SheetReader:
    """Reads one sheet. Goes by the cells that are there, never by the size that the sheet declares."""

    def __init__(self, workbook: _Workbook, sheet: Sheet) -> None:
        self._workbook, self._sheet = workbook, sheet
        self._row = self._column = 0
        self._cells: list[tuple[int, Cell]] = []
        self._runs: list[str] = []
        self._is_formula = False

    def visit(self, tag: str, attributes: Attributes, text: str, parent: str) -> None:
        if tag == "v" or (tag == "t" and parent != "rPh"):
            self._runs.append(text)
        elif tag == "f" and parent == "c":
            self._is_formula = True
        elif tag == "c":
            self._column = _position(attributes["r"])[1] if "r" in attributes else self._column + 1
            if (value := "".join(self._runs)) or self._is_formula:
                self._cells.append((self._column, self._cell(value, attributes)))
            self._runs, self._is_formula = [], False
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            if self._row in self._sheet.rows or not 0 < self._row <= LAST_ROW:
                raise ValueError("a row is given twice, or is off the sheet")
            for column, cell in self._cells:
                self._sheet.put(self._row, column, cell)
            self._column, self._cells = 0, []
        elif tag == "mergeCell":
            self._fill_down(attributes["ref"])

    def _cell(self, value: str, attributes: Attributes) -> Cell:
        match attributes.get("t", "n"):
            case "str" | "inlineStr":
                return _text(value)
            case _ if not value:
                return Text("This formula has no saved result. Open the file in Excel and save it again.")
            case "s":
                return self._workbook.strings[int(value)]
            case "b":
                return "FALSE" if value.strip() in ("0", "false") else "TRUE"
            case "e":
                return Text("This cell shows an error in Excel.")
            case kind:
                shape = "y" if kind == "d" else self._workbook.formats.get(attributes.get("s", "0"), "")
                cell = _number(value, shape)
                if isinstance(cell, Text) and re.search("[yd]", shape):
                    return _dated(cell, value, self._workbook.day_zero)
                return cell

    def _fill_down(self, reference: str) -> None:
        """Copy a merged cell's value to each row that it spans. Merging across columns copies nothing."""
        first, _, last = reference.partition(":")
        (top, left), (bottom, _right) = _position(first), _position(last or first)
        rows = self._sheet.rows
        if left > MAX_COLUMNS or (cell := rows.get(top, {}).get(left)) is None:
            return
        below = range(top + 1, min(bottom, self._row) + 1)
        self._workbook.merged_cells_left -= len(below)
        if self._workbook.merged_cells_left < 0:
            raise too_many_rows(self._sheet.size)
        for number in below:
            if number in rows:
                rows[number][left] = cell


def _position(reference: str) -> tuple[int, int]:
    if not (found := REFERENCE.fullmatch(reference)):
        raise ValueError(reference)
    return int(found[2]), column_index_from_string(found[1])


def _text(stored: str) -> str:
    """Decode a stored string.

    A long one is cut just past the limit, since every cell in the sheet may share it.
    """
    text = trimmed(stored)[: MAX_CELL_LENGTH + 1]
    if len(text) > MAX_CELL_LENGTH:
        return f"{text[:-1]}…"
    # An escape can name half of a character, which nothing could then print.
    return unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _number(stored: str, shape: str) -> Cell:
    # Excel reads 1-2 as a date and 5E01 as 50, and keeps nothing of what was typed.
    if re.search("[ymdhs%]|e[-+]", shape):
        return Text("Excel has made this a date, a percentage or a power of ten. Format the cell as text.")
    text = f"{float(stored):.15g}"
    return text.zfill(len(shape)) if shape and not shape.strip("0") else text


def _dated(problem: Text, stored: str, day_zero: date) -> Text:
    with suppress(ValueError, OverflowError):
        cell = DateCell(problem.template)
        is_iso = stored[4:5] == "-"
        cell.day = date.fromisoformat(stored[:10]) if is_iso else day_zero + timedelta(int(float(stored)))
        return cell
    return problem
