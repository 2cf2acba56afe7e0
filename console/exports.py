"""Downloads, streamed however long they are; and tables that Excel opens properly."""

from collections.abc import AsyncIterator, Iterator, Sequence
from itertools import chain

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from console.tables.guards import FORMULA_STARTS
from console.tables.writing import Rows, as_csv, as_xlsx, csv_rows

__all__ = ["FORMULA_STARTS", "Rows", "csv_response", "download", "xlsx_response"]

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def download(filename: str, content_type: str, pieces: Iterator[bytes]) -> StreamingHttpResponse:
    """Stream a download.

    `pieces` may query the database. It is wrapped, since under ASGI Django would read a plain iterator whole.
    """

    async def content() -> AsyncIterator[bytes]:
        while (piece := await sync_to_async(lambda: next(pieces, None))()) is not None:
            yield piece

    headers = {"Content-Disposition": content_disposition_header(True, filename)}
    return StreamingHttpResponse(content(), content_type=content_type, headers=headers)


def csv_response(
    filename: str, header: Sequence[object], pages: Iterator[Rows], *, marks_codes: bool = True
) -> StreamingHttpResponse:
    pieces = (csv_rows(rows, marks_codes=marks_codes) for rows in pages)
    return download(filename, "text/csv; charset=utf-8", chain([as_csv([header])], pieces))


def xlsx_response(filename: str, header: Sequence[object], pages: Iterator[Rows]) -> StreamingHttpResponse:
    """Download a table as xlsx. A workbook is built whole, so this is for tables of a bounded length."""
    return download(filename, XLSX, iter([as_xlsx(chain([header], chain.from_iterable(pages)))]))
