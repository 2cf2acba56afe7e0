from datetime import datetime
from typing import Annotated, Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema

from console.access import actor_of
from console.api import Page, Paging, paginate
from sessions_app.api import access
from sessions_app.api.access import may_change, may_trade
from sessions_app.api.orders import RequestOut, or_repeated, present_request, receipt_of, spelled_out
from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import BlockTrade
from sessions_app.orders.intake import Receipt
from sessions_app.venues.taifex.block_trades import sending
from sessions_app.venues.taifex.tickets import BlockTicket

router = Router(tags=["block trades"], auth=access.may_view)


class BlockTradeOut(Schema):
    id: int
    line: str
    code: str
    number: str
    is_ours: bool
    state: Annotated[BlockTrade.State, spelled_out(BlockTrade.State)]
    problem: str
    confirm_by: datetime | None
    seconds_left: int | None
    requests: list[RequestOut]
    # The data of each R14 about it, oldest first.
    replies: list[str]


def present(trade: BlockTrade) -> dict[str, Any]:
    return {
        **vars(trade),
        "line": trade.line.name,
        "problem": trade.problem.render(gettext),
        "seconds_left": trade.seconds_left,
        "requests": [present_request(each) for each in trade.requests.all()],
        "replies": [notice.text for notice in trade.notices.all()][::-1],
    }


def find(request: HttpRequest, trade_id: int) -> BlockTrade:
    found = sending.get(trade_id)
    access.require(request, found.line)
    access.require_account(actor_of(request), access.own(request, BlockTrade.objects.all()).contains(found))
    return found


def _result(receipt: Receipt) -> Any:
    return receipt_of(receipt, present(sending.get(receipt.request.block_trade_id or 0)))


@router.post("/lines/{name}/block-trades", response=or_repeated(BlockTradeOut), auth=may_trade)
def submit_block_trade(request: HttpRequest, name: str, body: BlockTicket) -> Any:
    return _result(sending.submit(access.line(request, name), body, actor_of(request)))


@router.get("/block-trades", response=Page[BlockTradeOut])
def list_block_trades(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    trades = BlockTrade.objects.prefetch_related("line", "notices", "requests__line")
    return paginate(request, access.own(request, trades), paging, present)


@router.get("/block-trades/{int:id}", response=BlockTradeOut)
def get_block_trade(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(find(request, id))


@router.post("/block-trades/{int:id}/confirm", response=or_repeated(BlockTradeOut), auth=may_trade)
def confirm_block_trade(request: HttpRequest, id: int, body: BlockTicket) -> Any:
    return _result(sending.confirm(find(request, id), body, actor_of(request)))


@router.post("/block-trades/{int:id}/{action}", response=or_repeated(BlockTradeOut), auth=may_change)
def change_block_trade(
    request: HttpRequest, id: int, action: sending.BlockAction, body: Ticket | None = None
) -> Any:
    return _result(sending.act(find(request, id), action, body or Ticket(), actor_of(request)))
