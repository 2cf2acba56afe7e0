"""Tables that Excel opens as they were meant."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from unicodedata import east_asian_width

from console.tables.guards import guarded, legible

Rows = Iterable[Sequence[object]]
TEXT_FORMAT = "@"
MAX_WIDTH = 40


def csv_rows(rows: Rows, *, marks_codes: bool = True) -> bytes:
    csv.writer(output := io.StringIO()).writerows(
        [_csv_cell(each, marks_codes) for each in row] for row in rows
    )
    return output.getvalue().encode(errors="replace")


def _csv_cell(value: object, marks_codes: bool) -> object:
    """A value for a CSV cell.

    Numbers, dates and times are left alone, and anything else is guarded as text.
    """
    match value:
        case bool():
            return str(value).upper()
        case Decimal():
            return f"{value:f}"
        case None | int() | float() | date() | time():
            return value
    return guarded(str(value), marks_codes=marks_codes)


def as_csv(rows: Rows) -> bytes:
    # Without the mark, Excel in Taiwan reads UTF-8 as CP950.
    return codecs.BOM_UTF8 + csv_rows(rows)


def as_xlsx(rows: Rows) -> bytes:
    """Write a workbook.

    The first row is the header. Columns are formatted as text, so new entries keep their zeros.
    """
    # Here, as it is slow to load and no worker needs it.
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook = Workbook()
    sheet = workbook.worksheets[0]
    widths: dict[int, int] = {}
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if value is None or value == "":
                continue
            cell = sheet.cell(number, column)
            if isinstance(value, int):
                cell.value = value
            else:
                cell.value = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", legible(str(value)))
                # openpyxl takes text that starts with = for a formula.
                cell.data_type, cell.number_format = "s", TEXT_FORMAT
            widths[column] = max(widths.get(column, 0), _width(str(value)))
    for cell in sheet[1]:
        cell.font = Font(bold=True)
    for column, width in widths.items():
        dimension = sheet.column_dimensions[get_column_letter(column)]
        dimension.width, dimension.number_format = min(width + 3, MAX_WIDTH), TEXT_FORMAT
    sheet.freeze_panes = "B2"
    workbook.save(output := io.BytesIO())
    return output.getvalue()


def _width(text: str) -> int:
    return sum(2 if east_asian_width(each) in "WF" else 1 for each in text)


WRITERS = {"csv": as_csv, "xlsx": as_xlsx}
