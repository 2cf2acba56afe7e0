from typing import Any, Literal

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema
from pydantic import ConfigDict

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from risk_app.accounts import register
from risk_app.models import Account
from sessions_app.api.order_events import refuse_unknown

router = Router(tags=["risk"])
AccountStatus = Literal["active", "closing_only", "suspended", "closed"]


class RegisteredAccountOut(Schema):
    broker: str
    account: str
    name: str
    investor_flag: str | None
    status: AccountStatus


class AccountIn(Schema):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    broker: str = Field(max_length=16)
    account: str = Field(max_length=16)
    name: str | None = None
    investor_flag: str | None = None
    status: AccountStatus | None = None


class AccountQuery(Schema):
    # A whole account, or part of a name.
    q: str = Field("", max_length=100)
    broker: str = Field("", max_length=7)
    status: AccountStatus | None = None


def present(account: Account) -> dict[str, Any]:
    return vars(account) | {"account": account.shown_number, "investor_flag": account.investor_flag or None}


@router.get("/accounts", response=Page[RegisteredAccountOut])
def list_accounts(request: HttpRequest, query: Query[AccountQuery], paging: Query[Paging]) -> dict[str, Any]:
    refuse_unknown(request.GET, [*AccountQuery.model_fields, *Paging.model_fields])
    found = register.search(query.q, query.broker, query.status or "")
    return paginate(request, found.order_by("id"), paging, present)


@router.post("/accounts", response=RegisteredAccountOut, auth=TokenAuth(Permission.RISK))
def save_account(request: HttpRequest, body: AccountIn) -> dict[str, Any]:
    """Add an account to the register, or change it."""
    refuse_unknown(request.GET, [])
    settings = body.model_dump(include=set(register.SETTINGS), exclude_none=True)
    return present(register.save(actor_of(request), body.broker, body.account, **settings))
