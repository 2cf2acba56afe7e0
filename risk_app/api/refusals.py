from datetime import datetime
from typing import Any

from django.db.models import Sum
from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema

from console.access import actor_of
from console.api import Page, Paging, paginate
from risk_app.models import RefusedOrder
from risk_app.refusals import search
from sessions_app.api.access import may_view
from sessions_app.api.order_events import refuse_unknown

router = Router(tags=["risk"], auth=may_view)


class RefusedOrderOut(Schema):
    id: int
    at: datetime
    sender: str
    action: str
    # The name of its line or pool.
    destination: str | None
    order_id: int | None
    client_id: str | None
    account: str | None
    broker: str | None
    symbol: str | None
    terms: dict[str, str]
    status: int
    cause: str


class RefusedOrderPage(Page[RefusedOrderOut]):
    # How many more were only counted, of this sender, status and days.
    not_kept: int


def present(row: RefusedOrder) -> dict[str, Any]:
    optional = {key: getattr(row, key) or None for key in ("destination", "client_id", "broker", "symbol")}
    return vars(row) | optional | {"account": row.shown_account or None, "cause": row.cause.render(gettext)}


@router.get("/refused-orders", response=RefusedOrderPage)
def list_refused_orders(
    request: HttpRequest, filters: Query[search.Filters], paging: Query[Paging]
) -> dict[str, Any]:
    """Newest first. A token that is limited to lines or accounts sees only its own."""
    refuse_unknown(request.GET, [*search.Filters.model_fields, *Paging.model_fields])
    rows, unkept, actor = search.refusals(filters), search.unkept(filters), actor_of(request)
    if actor.lines is not None or actor.accounts is not None:
        rows, unkept = rows.filter(sender=actor.name), unkept.filter(sender=actor.name)
    return paginate(request, rows, paging, present) | unkept.aggregate(not_kept=Sum("count", default=0))
