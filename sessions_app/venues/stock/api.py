"""Routes for what only TWSE and TPEx have."""

from datetime import datetime
from typing import Any

from django.http import HttpRequest
from ninja import Query, Router, Schema

from console.access import actor_of
from console.api import Page, Paging, paginate
from sessions_app.api import access
from sessions_app.api.access import may_trade
from sessions_app.api.orders import RequestOut, or_repeated, receipt_of
from sessions_app.venues.stock import listings, pass_through
from sessions_app.venues.stock.tickets import MessageTicket

router = Router(tags=["stocks"], auth=access.may_view)


class StockOut(Schema):
    symbol: str
    name: str
    market: str
    file: str
    loaded_at: datetime
    reference: str | None
    limit_up: str | None
    limit_down: str | None
    shares_a_unit: int | None


@router.get("/stocks", response=Page[StockOut])
def list_stocks(
    request: HttpRequest, paging: Query[Paging], q: str = "", file: str = "T30"
) -> dict[str, Any]:
    return paginate(request, listings.search(q[:40], file.upper()[:3]), paging, listings.present)


@router.post("/lines/{name}/messages", response=or_repeated(RequestOut), auth=may_trade)
def pass_message(request: HttpRequest, name: str, body: MessageTicket) -> Any:
    return receipt_of(pass_through.pass_through(access.line(request, name), body, actor_of(request)))
