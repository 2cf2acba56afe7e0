from django.http import HttpResponseBase

from console.errors import NotFound
from console.exports import csv_response, download
from depository_app.models import Transaction
from protocols.text import Text


def document(found: Transaction, side: str) -> HttpResponseBase:
    """Download a request's or a reply's exact bytes.

    It is not served as XML, since a browser would run any script in it.
    """
    if not (content := bytes(found.request if side == "request" else found.reply)):
        raise NotFound(Text("No reply is stored."))
    return download(f"tdcc-{found.pk}-{side}.xml", "application/octet-stream", iter([content]))


def items(found: Transaction) -> HttpResponseBase:
    columns = found.preview.get("columns")
    if columns:
        rows = [[record[column] for column in columns] for record in found.records]
    else:
        rows = [[item] for item in found.items]
    return csv_response(f"tdcc-{found.pk}-items.csv", columns or ["item"], iter([rows]))
