"""What every format is read into, and the limits that they share."""

from dataclasses import dataclass, field
from datetime import date

from console.errors import Invalid
from protocols.text import Text

MAX_BYTES = 10 * 1024 * 1024
MAX_ROWS = 10_000
# Rows that hold something but are no record: titles and headers.
SPARE_ROWS = 100
MAX_COLUMNS = 256
MAX_CELL_LENGTH = 300
# Excel's last row number. It limits how many empty rows are read.
LAST_ROW = 1_048_576
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u202d\u2060\ufeff"))

# Trimmed text, or why the cell cannot be read.
Cell = str | Text
# By column, counted from 1. Empty cells are left out.
Cells = dict[int, Cell]


class DateCell(Text):
    """A cell that Excel holds as a date. In any column but one of dates, it is a problem."""

    day: date


@dataclass(frozen=True)
class Size:
    """The largest file that one kind of table may be."""

    most_bytes: int = MAX_BYTES
    most_rows: int = MAX_ROWS
    # How many times the usual number of bytes and tags its workbook may unpack to.
    unpacking: int = 1


USUAL_SIZE = Size()


@dataclass
class Sheet:
    name: str = ""
    is_hidden: bool = False
    # By the number that a spreadsheet shows. Empty rows are left out.
    rows: dict[int, Cells] = field(default_factory=dict)
    size: Size = USUAL_SIZE

    def put(self, row: int, column: int, cell: Cell) -> None:
        if isinstance(cell, str) and not (cell := trimmed(cell)):
            return
        if column > MAX_COLUMNS:
            raise too_many_columns(row)
        self.rows.setdefault(row, {})[column] = cell
        if len(self.rows) > self.size.most_rows + SPARE_ROWS:
            raise too_many_rows(self.size)


def trimmed(text: str) -> str:
    """Strip spaces, and the invisible marks that text pasted from a web page or a chat has."""
    return (text if text.isascii() else text.translate(INVISIBLE)).strip()


def too_many_columns(row: int) -> Invalid:
    return Invalid(Text("Row %(row)s has more than %(most)s columns.", row=row, most=MAX_COLUMNS))


def too_many_rows(size: Size = USUAL_SIZE) -> Invalid:
    return Invalid(Text("The file has more than %(most)s rows.", most=format(size.most_rows, ",")))
