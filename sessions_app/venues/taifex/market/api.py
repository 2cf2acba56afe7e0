from datetime import datetime
from typing import Any

from django.db.models import Q
from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from sessions_app.api import access
from sessions_app.api.orders import RequestOut, or_repeated, receipt_of
from sessions_app.lines import board
from sessions_app.models import MarketState, Notice, Product, TradeStatus
from sessions_app.venues.taifex.market import file_requests, states
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import TaifexSettings
from sessions_app.venues.taifex.tickets import FileTicket

router = Router(tags=["market"], auth=access.may_view)


class StateOut(Schema):
    system_type: int
    flow_group: int
    trade_status: int
    state: str
    # False while no live line would hear of a change.
    is_followed: bool
    at: datetime


class NoticeOut(Schema):
    id: int
    system_type: int
    issued_at: datetime
    bulletin_seq: int
    status: int
    text: str
    request_id: int | None


class ProductOut(Schema):
    symbol: str
    system_type: int
    file: str
    pseq: int
    decimals: int
    flow_group: int
    accepts_quotes: bool


class ProductQuery(Schema):
    q: str = Field(default="", max_length=40)
    system_type: int | None = None


@router.get("/market-states", response=Page[StateOut])
def list_states(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    def present(state: MarketState) -> dict[str, Any]:
        known = state.trade_status if state.trade_status in TradeStatus.values else TradeStatus.UNKNOWN
        return {
            **vars(state),
            "system_type": TaifexSettings.of(state.line).system_type,
            "state": TradeStatus(known).name.lower(),
        }

    return paginate(request, states.latest(), paging, present)


@router.get("/notices", response=Page[NoticeOut])
def list_notices(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    bulletins = Q(bulletin_seq__gt=0, request=None, block_trade=None)
    return paginate(request, access.own(request, Notice.objects.all(), also=bulletins), paging, vars)


@router.post(
    "/lines/{name}/file-requests", response=or_repeated(RequestOut), auth=TokenAuth(Permission.OPERATE)
)
def request_file(request: HttpRequest, name: str, body: FileTicket) -> Any:
    return receipt_of(file_requests.request_file(board.line_named(name), body, actor_of(request)))


@router.get("/products", response=Page[ProductOut])
def list_products(request: HttpRequest, query: Query[ProductQuery], paging: Query[Paging]) -> dict[str, Any]:
    def present(product: Product) -> dict[str, Any]:
        return {**vars(product), "system_type": product.table.system_type, "file": str(product.table)}

    return paginate(request, products.search(query.q, query.system_type), paging, present)
