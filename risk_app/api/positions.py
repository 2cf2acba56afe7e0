from datetime import date
from decimal import Decimal
from typing import Any, Literal

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from console.access import Actor, actor_of
from console.api import MAX_PAGE, Page, link_to
from risk_app.limits import usage
from risk_app.positions import counting
from risk_app.positions.position import Position
from sessions_app.api.access import may_view
from sessions_app.api.order_events import refuse_unknown

router = Router(tags=["risk"], auth=may_view)


class PositionLimitOut(Schema):
    name: str
    measure: str
    # In lots, or a stock's trading units.
    used: str
    most: int


class PositionOut(Schema):
    account: str
    broker: str | None
    symbol: str
    unit: Literal["lots", "shares"]
    # Null where the branch has no opening positions for the day.
    opening: int | None
    bought: int
    sold: int
    net: int
    working_buy: int
    working_sell: int
    average_price: str | None
    average_buy_price: str | None
    average_sell_price: str | None
    limits: list[PositionLimitOut]


class PositionPage(Page[PositionOut]):
    trading_day: date


class PositionQuery(counting.Filters):
    limit: int = Field(1000, ge=1, le=MAX_PAGE)


def _text(price: Decimal | None) -> str | None:
    return None if price is None else str(price)


def present(position: Position, uses: list[usage.Use]) -> dict[str, Any]:
    buys, sells = position.buys, position.sells
    return {
        "account": position.shown_account,
        "broker": position.broker or None,
        "symbol": position.key.symbol,
        "unit": "shares" if position.is_in_shares else "lots",
        "opening": position.opening,
        "bought": buys.filled,
        "sold": sells.filled,
        "net": position.net,
        "working_buy": buys.working,
        "working_sell": sells.working,
        "average_price": _text(position.average_price),
        "average_buy_price": _text(buys.average_price),
        "average_sell_price": _text(sells.average_price),
        "limits": [
            {
                "name": use.limit.name,
                "measure": use.measure,
                "used": use.used.replace(",", ""),
                "most": use.most,
            }
            for use in uses
        ],
    }


@router.get("/positions", response=PositionPage)
def list_positions(request: HttpRequest, query: Query[PositionQuery]) -> dict[str, Any]:
    """By account, branch and symbol. A position spans lines, so a token limited to lines is refused."""
    refuse_unknown(request.GET, PositionQuery.model_fields)
    (actor := actor_of(request)).require_every_line()
    page = counting.page(query, query.limit, actor)
    items = [present(each, [use for use in uses if _may_see(actor, use)]) for each, uses in page.with_uses()]
    following = link_to(request, after=page.following) if page.following else None
    return {"items": items, "next": following, "trading_day": page.day.date}


def _may_see(actor: Actor, use: usage.Use) -> bool:
    """The use of a limit that accounts share would tell of the others."""
    limit = use.limit
    if actor.accounts is None or limit.per_account:
        return True
    return bool(limit.account and actor.may_use_account(limit.broker, limit.account))
