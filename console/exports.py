"""Downloads, streamed however long they are; and CSV that Excel opens properly."""

import codecs
import csv
import io
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from itertools import chain

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

Rows = Iterable[Sequence[object]]
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def download(filename: str, content_type: str, pieces: Iterator[bytes]) -> StreamingHttpResponse:
    """`pieces` may query the database. Under ASGI, Django would read a plain iterator whole."""

    async def content() -> AsyncIterator[bytes]:
        while (piece := await sync_to_async(lambda: next(pieces, None))()) is not None:
            yield piece

    headers = {"Content-Disposition": content_disposition_header(True, filename)}
    return StreamingHttpResponse(content(), content_type=content_type, headers=headers)


def csv_response(filename: str, header: Sequence[object], pages: Iterator[Rows]) -> StreamingHttpResponse:
    pieces = chain([codecs.BOM_UTF8], (_text(rows).encode() for rows in chain([[header]], pages)))
    return download(filename, "text/csv; charset=utf-8", pieces)


def _text(rows: Rows) -> str:
    csv.writer(output := io.StringIO()).writerows([_cell(value) for value in row] for row in rows)
    return output.getvalue()


def _cell(value: object) -> object:
    """Text never becomes a formula. Numbers, negative ones too, stay numbers."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS) else value
