from typing import Any

from django.db.models.functions import Now

from console.live.topics import row_id
from sessions_app.models import BlockTrade, Notice, Request
from sessions_app.venues.taifex import drop_copies
from sessions_app.venues.taifex.market import states

SHOWN_ROWS = 30
SHOWN_MISMATCHES = 20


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


def mismatches(argument: str) -> dict[str, Any]:
    lone = [(each, each.order.prices_of(each.fill)) for each in drop_copies.lone_fills(SHOWN_MISMATCHES)]
    return {"lone": lone, "count": drop_copies.unmatched().count() if lone else 0}


def block_banner(argument: str) -> dict[str, Any]:
    awaiting = BlockTrade.objects.filter(state=BlockTrade.State.AWAITING, confirm_by__gt=Now())
    return {"awaiting": list(awaiting[:3])}


def market_states(argument: str) -> dict[str, Any]:
    return {"states": states.latest()}
