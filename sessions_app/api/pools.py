from typing import Annotated, Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema

from console.access import actor_of
from console.api import Page, Paging, paginate
from sessions_app.api import access
from sessions_app.api.order_events import refuse_unknown
from sessions_app.api.orders import spelled_out
from sessions_app.lines.board import LineView
from sessions_app.models import LineState
from sessions_app.orders import pool_status, pools
from sessions_app.orders.pool_status import Member, PoolState, PoolView

router = Router(tags=["pools"], auth=access.may_view)


class PoolLineOut(Schema):
    name: str
    broker: str
    state: LineState
    reason: str
    blocked: bool
    # Whether it is working, not blocked, and of a system that is trading now.
    takes_orders: bool
    queued: int
    # How many more orders could leave this second. Null where there is no flow limit.
    room: int | None


class PoolOut(Schema):
    name: str
    state: Annotated[PoolState, spelled_out(PoolState)]
    reason: str
    needs_broker: bool
    lines: list[PoolLineOut]


def present(view: PoolView, line_views: dict[int, LineView]) -> dict[str, Any]:
    return {
        "name": view.pool.name,
        "state": view.state,
        "reason": view.reason.render(gettext),
        "needs_broker": view.needs_broker,
        "lines": [_present_member(member) for member in view.members(line_views)],
    }


def _present_member(member: Member) -> dict[str, Any]:
    view = member.view
    return {
        "name": view.line.name,
        "broker": view.line.broker,
        "state": view.state,
        "reason": view.reason.render(gettext),
        "blocked": view.is_blocked,
        "takes_orders": member.takes_orders,
        "queued": member.queued,
        "room": member.room,
    }


@router.get("/pools", response=Page[PoolOut])
def list_pools(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    refuse_unknown(request.GET, Paging.model_fields)
    actor = actor_of(request)
    views = [view for view in pool_status.views() if all(actor.may_use(line.name) for line in view.lines)]
    line_views = pool_status.line_views(views)
    return paginate(request, views, paging, lambda view: present(view, line_views))


@router.get("/pools/{name}", response=PoolOut)
def get_pool(request: HttpRequest, name: str) -> dict[str, Any]:
    refuse_unknown(request.GET, [])
    view = pool_status.of(*pools.usable_by(actor_of(request), name))
    return present(view, pool_status.line_views([view]))
