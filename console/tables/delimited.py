"""Reads CSV and other delimited text, in any of the encodings that Excel writes."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from console.errors import Invalid
from console.inputs import decode_text
from console.tables.grid import (
    LAST_ROW,
    MAX_COLUMNS,
    USUAL_SIZE,
    Sheet,
    Size,
    too_many_columns,
    too_many_rows,
)
from console.tables.guards import unguarded
from protocols.text import Text

DELIMITERS = ",\t;|，"
SAMPLE_LENGTH = 32_768
DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)


def read(raw: bytes, is_header: Callable[[str], bool], size: Size = USUAL_SIZE) -> Sheet:
    text = decode_text(raw).rstrip("\0")
    if declared := DECLARATION.match(text):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _most_headers(text[:SAMPLE_LENGTH], each, is_header))
    # People who line up columns by hand leave spaces after a closing quote.
    text = re.sub(rf'(?<=[^"]") +(?={re.escape(delimiter)}|\n|\Z)', "", text)
    sheet = Sheet(size=size)
    for number, row in _numbered(_rows(text, delimiter, strict=True), size):
        if not "".join(row).strip():
            continue
        if "".join(row[MAX_COLUMNS:]).strip():
            raise too_many_columns(number)
        for column, cell in enumerate(row[:MAX_COLUMNS], 1):
            if cell:
                sheet.put(number, column, unguarded(cell))
    return sheet


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )


def _numbered(rows: Iterable[list[str]], size: Size) -> Iterator[tuple[int, list[str]]]:
    """Number the rows. A quote left open would swallow the rows below it, so it is an error."""
    number = 0
    try:
        for number, row in enumerate(rows, 1):
            if number > LAST_ROW:
                raise too_many_rows(size)
            yield number, row
    except csv.Error:
        text = Text("Row %(row)s has a quotation mark out of place, or a very long cell.", row=number + 1)
        raise Invalid(text) from None


def _most_headers(sample: str, delimiter: str, is_header: Callable[[str], bool]) -> int:
    """The most known headers in any one row, when split by this delimiter.

    Counting delimiters instead would be misled by a title row.
    """
    most = 0
    with suppress(csv.Error):
        for row in _rows(sample, delimiter, strict=False):
            most = max(most, sum(map(is_header, row[:MAX_COLUMNS])))
    return most
