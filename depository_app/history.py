"""Choosing transactions, for the page, its export and the API alike."""

from collections.abc import Iterator
from datetime import date

from django.db.models import BooleanField, Q, TextField
from django.db.models.expressions import RawSQL
from django.db.models.functions import Cast
from django.utils import timezone
from django.utils.translation import gettext
from ninja import Field, Schema

from console.errors import NotFound
from console.exports import Rows
from console.fields import half_width
from depository_app.models import State, Transaction, TransactionQuerySet
from protocols.text import Text

EXPORT_PAGE = 500
EXPORT_COLUMNS = (
    *(
        "id",
        "created_at",
        "depository",
        "code",
        "client_id",
        "RqUid",
        "actor",
        "AccountNo",
        "StockNo",
        "fields",
    ),
    *("state", "cause", "error", "TxSeqNo", "items", "settled_by", "note"),
)
# Search the values and not the keys, or "No" would match every AccountNo.
IN_VALUES = """EXISTS (
    SELECT FROM (SELECT * FROM jsonb_each_text(fields) UNION ALL SELECT * FROM jsonb_each_text(details)) pair
    WHERE strpos(lower(normalize(pair.value, NFKC)), lower(%s)) > 0
)"""
NO_NUL = r"^[^\x00]*$"


class Filters(Schema):
    code: str | None = Field(default=None, max_length=16, pattern=NO_NUL)
    state: State | None = None
    client_id: str | None = Field(default=None, max_length=64, pattern=NO_NUL)
    # In Taipei.
    day: date | None = None
    # Part of a value in the request or the reply's header, or of an RqUid, client_id, name or note.
    q: str | None = Field(default=None, max_length=100, pattern=NO_NUL)


def search(filters: Filters) -> TransactionQuerySet:
    exact = {"code": (filters.code or "").upper(), "state": filters.state, "client_id": filters.client_id}
    found = Transaction.objects.light().filter(**{key: value for key, value in exact.items() if value})
    if filters.day:
        found = found.filter(created_at__date=filters.day)
    if word := half_width(filters.q):
        match = Q(RawSQL(IN_VALUES, [word], BooleanField())) | Q(uid_text__icontains=word)
        for column in ("client_id", "actor", "note", "depository__name"):
            match |= Q(**{f"{column}__icontains": filters.q and filters.q.strip()})
        return found.alias(uid_text=Cast("rq_uid", TextField())).filter(match)
    return found


def get(pk: int, among: TransactionQuerySet) -> Transaction:
    if found := among.filter(pk=pk).first():
        return found
    raise NotFound(Text("There is no transaction %(id)s.", id=pk))


def export_pages(transactions: TransactionQuerySet) -> Iterator[Rows]:
    last = 0
    while page := list(transactions.filter(pk__gt=last).order_by("pk")[:EXPORT_PAGE]):
        last = page[-1].pk
        yield [_row(each) for each in page]


def _row(each: Transaction) -> list[object]:
    return [
        *(
            each.pk,
            f"{timezone.localtime(each.created_at):%Y-%m-%d %H:%M:%S}",
            each.depository.name,
            each.code,
        ),
        *(each.client_id, str(each.rq_uid), each.actor, each.account, each.fields.get("StockNo", "")),
        "; ".join(f"{tag}={value}" for tag, value in each.shown_fields),
        *(each.state, each.cause, each.error.render(gettext).strip(), each.details.get("TxSeqNo", "")),
        *(each.item_count, each.settled_by, each.note),
    ]
