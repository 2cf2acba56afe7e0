from datetime import date, datetime
from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Field, Query, Router, Schema

from console.access import Permission, actor_of
from console.api import MAX_PAGE, Page, Paging, TokenAuth, link_to, paginate
from console.removal import api as removal
from sessions_app.api import access
from sessions_app.journal import reading
from sessions_app.lines import board, controls, failover, selecting
from sessions_app.lines.board import LineView
from sessions_app.models import LineState, Route

router = Router(tags=["lines"], auth=access.may_view)


class WorkerOut(Schema):
    name: str
    host: str
    pid: int


class LineOut(Schema):
    name: str
    protocol: str
    state: LineState
    reason: str
    route: Route
    route_reason: str
    address: str
    worker: WorkerOut | None
    stored_seq: int
    enabled: bool
    blocked: bool
    tags: list[str] = []
    circuit: str = ""
    notes: str = ""


class ReportOut(Schema):
    seq: int
    numbering: int
    trading_session: date
    at: datetime
    type: str
    fields: dict[str, Any]
    hex: str


class ReportQuery(Schema):
    after: int = Field(0, ge=0, le=2**32)
    numbering: int | None = Field(None, ge=0, le=2**16)
    trading_session: date | None = None
    limit: int = Field(1000, ge=1, le=MAX_PAGE)


def present(view: LineView) -> dict[str, Any]:
    line, status = view.line, view.status
    worker = {"name": status.worker_name, "host": status.worker_host, "pid": status.worker_pid}
    return {
        "name": line.name,
        "protocol": line.protocol,
        "state": view.state,
        "reason": view.reason.render(gettext),
        "route": view.route,
        "route_reason": view.route_reason.render(gettext),
        "address": view.address,
        "worker": worker if view.is_held else None,
        "stored_seq": view.stored_seq,
        "enabled": line.enabled,
        "blocked": view.is_blocked,
        "tags": line.tags,
        "circuit": line.circuit,
        "notes": line.notes,
    }


@router.get("/lines", response=Page[LineOut])
def list_lines(request: HttpRequest, paging: Query[Paging], tag: str | None = None) -> dict[str, Any]:
    actor = actor_of(request)
    views = [view for view in board.views() if actor.may_use(view.line.name)]
    if tag is not None:
        views = [view for view in views if selecting.has_tag(view.line, tag)]
    return paginate(request, views, paging, present)


@router.get("/lines/{name}", response=LineOut)
def get_line(request: HttpRequest, name: str) -> dict[str, Any]:
    actor_of(request).require_line(name)
    return present(board.named(name))


@router.delete("/lines/{name}", response=removal.RemovalOut, auth=removal.may_remove)
def remove_line(request: HttpRequest, name: str) -> dict[str, Any]:
    return removal.remove(request, "line", name)


@router.post("/lines/{name}/start", response=LineOut, auth=TokenAuth(Permission.OPERATE))
def start_line(request: HttpRequest, name: str, counts_cleared: bool = False) -> dict[str, Any]:
    controls.start(board.line_named(name), actor_of(request), counts_cleared=counts_cleared)
    return present(board.named(name))


@router.post("/lines/{name}/stop", response=LineOut, auth=TokenAuth(Permission.OPERATE))
def stop_line(request: HttpRequest, name: str) -> dict[str, Any]:
    controls.stop(board.line_named(name), actor_of(request))
    return present(board.named(name))


@router.post("/lines/{name}/failover", response=LineOut, auth=TokenAuth(Permission.OPERATE))
def fail_over(
    request: HttpRequest, name: str, route: Route | None = None, phoned: bool = False
) -> dict[str, Any]:
    failover.switch(board.named(name), route, actor_of(request), has_phoned=phoned)
    return present(board.named(name))


@router.get("/lines/{name}/reports", response=Page[ReportOut])
def list_reports(request: HttpRequest, name: str, query: Query[ReportQuery]) -> dict[str, Any]:
    actor_of(request).require_every_account()
    actor_of(request).require_line(name)
    line = board.on_record(name)
    start = reading.Cursor.at(line, query.after, query.numbering, query.trading_session)
    found = reading.reports(line, start, query.limit + 1)
    items = [reading.as_json(line, *each) for each in found[: query.limit]]
    if len(found) == len(items):
        return {"items": items, "next": None}
    last = items[-1]
    place = {"after": last["seq"], "numbering": last["numbering"], "trading_session": last["trading_session"]}
    return {"items": items, "next": link_to(request, **place)}
