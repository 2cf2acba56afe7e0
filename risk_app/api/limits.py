from typing import Any

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from console.api import Page, Paging, paginate
from risk_app.limits.breaches import shown
from risk_app.models import Limit
from sessions_app.api.order_events import refuse_unknown
from sessions_app.orders import products, selectors

router = Router(tags=["limits"])


class LimitQuery(Paging):
    name: str | None = Field(None, max_length=64)
    account: str | None = Field(None, max_length=20)
    broker: str | None = Field(None, max_length=7)
    sender: str | None = Field(None, max_length=selectors.MAX_SENDER)
    product: str | None = Field(None, max_length=40)


class LimitOut(Schema):
    id: int
    name: str
    account: str | None
    broker: str | None
    sender: str | None
    product: str | None
    per_account: bool
    max_order_quantity: int | None
    max_order_value: str | None
    currency: str
    max_price_deviation_percent: str | None
    max_working_quantity: int | None
    max_position: int | None
    max_orders_per_second: int | None
    max_repeats: int | None
    action: Limit.Action


def present(limit: Limit) -> dict[str, Any]:
    values: dict[str, Any] = vars(limit) | {"account": limit.shown_account}
    values |= {key: values[key] or None for key in ("account", "broker", "sender", "product")}
    decimals = ("max_order_value", "max_price_deviation_percent")
    return values | {key: shown(values[key]) for key in decimals if values[key] is not None}


@router.get("/limits", response=Page[LimitOut])
def list_limits(request: HttpRequest, query: Query[LimitQuery]) -> dict[str, Any]:
    """Each filter finds the limits that have that very selector."""
    refuse_unknown(request.GET, LimitQuery.model_fields)
    found = Limit.objects.order_by("id").filter(
        **query.model_dump(include={"name", "broker"}, exclude_none=True)
    )
    if query.account is not None:
        number, broker = selectors.read_account(query.account)
        found = found.filter(account=number, **({"broker": broker} if broker else {}))
    if query.sender is not None:
        found = found.filter(sender__in=selectors.actor_names(selectors.read_sender(query.sender)))
    if query.product is not None:
        found = found.filter(product=products.read(query.product))
    return paginate(request, found, query, present)
