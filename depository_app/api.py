from datetime import datetime
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from ninja import Field, Query, Router, Schema, Status
from pydantic import ConfigDict

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from console.removal import api as removal
from depository_app import catalogue, downloads, history, outcomes, submitting
from depository_app.models import Depository, State, Transaction

router = Router(tags=["depository"])
ONE = "/depositories/{name}/transactions/{int:id}"


class DepositoryOut(Schema):
    name: str
    url: str
    broker: str
    enabled: bool
    # Those that may be sent there now.
    codes: list[str]


class TransactionIn(Schema):
    # A misspelt client_id must not pass for none.
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    code: str = Field(max_length=16)
    fields: dict[str, Any] = Field(max_length=200)
    client_id: str | None = None


class SettlementIn(Schema):
    state: str
    note: str


class SummaryOut(Schema):
    id: int
    code: str
    fields: dict[str, str]
    client_id: str | None
    rq_uid: UUID
    state: State
    cause: str | None
    error: str | None
    remark: str | None
    details: dict[str, str]
    item_count: int
    actor: str
    created_at: datetime
    sent_at: datetime | None
    finished_at: datetime | None
    settled_by: str | None
    note: str | None


class TransactionOut(SummaryOut):
    items: list[str]
    records: list[dict[str, Any]]


def present(found: Transaction) -> dict[str, Any]:
    texts = {name: getattr(found, name) for name in ("client_id", "cause", "settled_by", "note")}
    texts |= {name: getattr(found, name).render(gettext).strip() for name in ("error", "remark")}
    return vars(found) | {name: text or None for name, text in texts.items()}


def _find(name: str, pk: int) -> Transaction:
    return history.get(
        pk, Transaction.objects.filter(depository=catalogue.depository_named(name)).defer("reply")
    )


@router.delete("/depositories/{name}", response=removal.RemovalOut, auth=removal.may_remove)
def remove_depository(request: HttpRequest, name: str) -> dict[str, Any]:
    return removal.remove(request, "depository", name)


@router.get("/depositories", response=Page[DepositoryOut])
def list_depositories(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    def with_codes(depository: Depository) -> dict[str, Any]:
        entries = catalogue.entries(depository).items()
        return vars(depository) | {"codes": [code for code, entry in entries if entry.may_be_sent]}

    return paginate(request, Depository.objects.all(), paging, with_codes)


@router.post(
    "/depositories/{name}/transactions",
    response={200: TransactionOut, 201: TransactionOut},
    auth=TokenAuth(Permission.TRADE),
)
def submit_transaction(request: HttpRequest, name: str, body: TransactionIn) -> Any:
    depository = catalogue.depository_named(name)
    receipt = submitting.submit(depository, body.code, body.fields, actor_of(request), body.client_id or "")
    return Status(201 if receipt.is_new else 200, present(receipt.transaction))


@router.get("/depositories/{name}/transactions", response=Page[SummaryOut])
def list_transactions(
    request: HttpRequest, name: str, filters: Query[history.Filters], paging: Query[Paging]
) -> dict[str, Any]:
    found = history.search(filters).filter(depository=catalogue.depository_named(name))
    return paginate(request, found.order_by("pk"), paging, present)


@router.get(ONE, response=TransactionOut)
def get_transaction(request: HttpRequest, name: str, id: int) -> dict[str, Any]:
    return present(_find(name, id))


@router.get(f"{ONE}/request")
def get_request_document(request: HttpRequest, name: str, id: int) -> HttpResponseBase:
    return downloads.document(_find(name, id), "request")


@router.get(f"{ONE}/reply")
def get_reply_document(request: HttpRequest, name: str, id: int) -> HttpResponseBase:
    return downloads.document(_find(name, id), "reply")


@router.post(f"{ONE}/settle", response=TransactionOut, auth=TokenAuth(Permission.OPERATE))
def settle_transaction(request: HttpRequest, name: str, id: int, body: SettlementIn) -> dict[str, Any]:
    outcomes.settle(_find(name, id).pk, body.state, body.note, actor_of(request))
    return present(_find(name, id))
