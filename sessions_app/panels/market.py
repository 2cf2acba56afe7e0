from typing import Any

from console.live.topics import row_id
from sessions_app.market import states
from sessions_app.models import BlockTrade, Notice, Request

SHOWN_ROWS = 30


def overview(argument: str) -> dict[str, Any]:
    requests = Request.objects.filter(kind__in=[Request.Kind.FILE, Request.Kind.QUOTE_REQUEST]).order_by(
        "-id"
    )
    notices = Notice.objects.filter(request=None, block_trade=None).select_related("line")
    return {
        "states": states.latest(),
        "notices": list(notices[:SHOWN_ROWS]),
        "requests": list(requests.select_related("line").prefetch_related("notices")[:SHOWN_ROWS]),
    }


def block_trades(argument: str) -> dict[str, Any]:
    return {"trades": list(BlockTrade.objects.select_related("line")[: SHOWN_ROWS * 3])}


def block_trade(argument: str) -> dict[str, Any]:
    trades = BlockTrade.objects.select_related("line").prefetch_related("requests__line", "notices")
    return {"trade": trades.filter(pk=row_id(argument)).first()}
