from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django.http import HttpRequest, StreamingHttpResponse
from django.utils.translation import gettext
from ninja import Field, Query, Router, Schema

from console import exports
from console.access import Permission, actor_of
from console.api import MAX_PAGE, Page, Paging, TokenAuth, link_to, paginate
from console.errors import Conflict, NotFound
from console.removal import api as removal
from marketdata_app import controls, halts, health, quotes
from marketdata_app.health import FeedHealth, FeedState
from marketdata_app.models import Fetch, Gap, Halt, Quote
from marketdata_app.reading import Reader, Search, resuming_after
from protocols.merging.numbering import MAX_NUMBER
from protocols.text import Text

MAX_LISTED_GAPS = 1000
router = Router(tags=["market data"])


class CircuitOut(Schema):
    name: str
    rate: int
    received: int
    lost: int
    corrupt: int
    kernel_drops: int
    quiet_seconds: int
    silent: bool
    problem: str


class FeedOut(Schema):
    name: str
    protocol: str
    system: str
    enabled: bool
    state: FeedState
    reason: str
    worker: dict[str, Any] | None
    delivered: int
    recovered: int
    duplicates: int
    corrupt: int
    gaps: list[tuple[int, int]]
    # What was sent before we were listening, and is not recovered yet.
    late_join: list[tuple[int, int]]
    position: int
    circuits: list[CircuitOut]


class GapOut(Schema):
    run: int
    format: int | None
    first: int
    last: int
    missing: list[tuple[int, int]]
    is_late_join: bool
    state: Gap.State
    reason: str
    attempts: int
    opened_at: datetime
    filled_at: datetime | None


class FetchOut(Schema):
    id: int
    file_code: str
    first: int | None
    last: int | None
    state: Fetch.State
    reason: str
    size: int | None


class RangeIn(Schema):
    first: int
    last: int


class RecoveryOut(Schema):
    gaps_retried: int
    fetch: FetchOut | None


class DownloadIn(Schema):
    file_code: str


class MessageQuery(Schema):
    day: date | None = None
    format: int | None = Field(None, ge=1, le=99)
    first: int | None = Field(None, ge=0, le=MAX_NUMBER)
    last: int | None = Field(None, ge=1, le=MAX_NUMBER)
    since: time | None = None
    until: time | None = None
    run: int | None = Field(None, ge=1, lt=2**31)
    after: int | None = Field(None, ge=0, le=MAX_NUMBER)
    past: int | None = Field(None, ge=0, lt=2**63)
    limit: int = Field(1000, ge=1, le=MAX_PAGE)


class LevelOut(Schema):
    price: Decimal
    quantity: int


class QuoteOut(Schema):
    symbol: str
    name: str
    time: str
    price: Decimal | None
    reference: Decimal | None
    volume: int | None
    bids: list[LevelOut]
    asks: list[LevelOut]
    trial: bool
    suspect: bool
    kind: Quote.Kind = Quote.Kind.STOCK
    halted: bool = False


class HaltOut(Schema):
    exchange: str
    # 000000 is the whole market.
    symbol: str
    cause: Halt.Cause
    halted_at: time | None
    resumes_at: time | None
    is_active: bool


def _feed(found: FeedHealth) -> dict[str, Any]:
    feed, status = found.feed, found.status
    unfilled = list(health.unfilled().filter(run__feed=feed).order_by("last")[:MAX_LISTED_GAPS])
    worker = {"name": status.worker_name, "host": status.worker_host, "pid": status.worker_pid}
    return {
        **{key: getattr(feed, key) for key in ("name", "protocol", "system", "enabled")},
        **{
            key: getattr(status, key)
            for key in ("delivered", "recovered", "duplicates", "corrupt", "position")
        },
        "state": found.state,
        "reason": found.reason.render(gettext),
        "worker": worker if found.is_held else None,
        "gaps": [span for gap in unfilled if not gap.is_late_join for span in gap.missing]
        + status.unconfirmed,
        "late_join": [span for gap in unfilled if gap.is_late_join for span in gap.missing],
        "circuits": [
            vars(each)
            | {
                "rate": each.rate * found.is_held,
                "silent": each.is_silent,
                "problem": each.problem.render(gettext),
            }
            for each in found.circuits
        ],
    }


def _gap(gap: Gap) -> dict[str, Any]:
    place = {"run": gap.run.serial, "format": gap.run.format, "is_late_join": gap.is_late_join}
    return vars(gap) | place | {"reason": gap.reason.render(gettext)}


def _fetch(fetch: Fetch) -> dict[str, Any]:
    return vars(fetch) | {"reason": fetch.reason.render(gettext)}


def _quote(view: quotes.QuoteView) -> dict[str, Any]:
    return {
        **{"symbol": view.row.symbol, "name": view.row.name, "time": view.clock},
        **{"price": view.price, "reference": view.reference, "volume": view.latest.get("volume")},
        **{side: view.book.get(side, []) for side in ("bids", "asks")},
        **{"trial": bool(view.book.get("trial")), "suspect": view.is_suspect},
        **{"kind": view.row.kind, "halted": view.halt is not None},
    }


def _fetch_of(name: str, id: int) -> Fetch:
    if 0 < id < 2**63 and (fetch := controls.get(name=name).fetches.filter(pk=id).first()):
        return fetch
    raise NotFound(Text("There is no such download."))


@router.get("/feeds", response=Page[FeedOut])
def list_feeds(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, health.of_feeds(retired_at=None), paging, _feed)


@router.get("/feeds/{name}", response=FeedOut)
def get_feed(request: HttpRequest, name: str) -> dict[str, Any]:
    return _feed(health.of_feeds(pk=controls.get(name=name).pk)[0])


@router.delete("/feeds/{name}", response=removal.RemovalOut, auth=removal.may_remove)
def remove_feed(request: HttpRequest, name: str) -> dict[str, Any]:
    return removal.remove(request, "feed", name)


@router.get("/feeds/{name}/gaps", response=Page[GapOut])
def list_gaps(request: HttpRequest, name: str, paging: Query[Paging]) -> dict[str, Any]:
    gaps = Gap.objects.filter(run__feed=controls.get(name=name)).select_related("run")
    return paginate(request, gaps.defer("run__landmarks").order_by("-id"), paging, _gap)


@router.get("/feeds/{name}/messages", response=Page[dict[str, Any]])
def list_messages(request: HttpRequest, name: str, query: Query[MessageQuery]) -> dict[str, Any]:
    found = Reader(controls.get(name=name)).search(Search(**query.model_dump(exclude={"limit"})), query.limit)
    more = link_to(request, **resuming_after(found[-1])) if len(found) >= query.limit else None
    return {"items": found, "next": more}


@router.get("/feeds/{name}/quotes", response=Page[QuoteOut])
def list_quotes(
    request: HttpRequest, name: str, paging: Query[Paging], q: str = "", kind: Quote.Kind | None = None
) -> dict[str, Any]:
    rows = quotes.matching(q).filter(quotes.of_kind(kind), feed=controls.get(name=name))
    page = paginate(request, rows, paging, lambda row: row)
    return page | {"items": [_quote(view) for view in quotes.views(page["items"])]}


@router.get("/feeds/{name}/halts", response=Page[HaltOut])
def list_halts(request: HttpRequest, name: str, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, halts.today().filter(feed=controls.get(name=name)), paging, lambda halt: halt)


@router.post("/feeds/{name}/recover", response=RecoveryOut, auth=TokenAuth(Permission.OPERATE))
def recover(request: HttpRequest, name: str, body: RangeIn) -> dict[str, Any]:
    retried, fetch = controls.recover(controls.get(name=name), body.first, body.last, actor_of(request))
    return {"gaps_retried": retried, "fetch": fetch and _fetch(fetch)}


@router.post("/feeds/{name}/downloads", response=FetchOut, auth=TokenAuth(Permission.OPERATE))
def download(request: HttpRequest, name: str, body: DownloadIn) -> dict[str, Any]:
    return _fetch(controls.download(controls.get(name=name), body.file_code, actor_of(request)))


@router.get("/feeds/{name}/downloads/{id}", response=FetchOut)
def get_download(request: HttpRequest, name: str, id: int) -> dict[str, Any]:
    return _fetch(_fetch_of(name, id))


@router.get("/feeds/{name}/downloads/{id}/content")
def get_content(request: HttpRequest, name: str, id: int) -> StreamingHttpResponse:
    fetch = _fetch_of(name, id)
    if fetch.state != Fetch.State.DONE or not fetch.file_code:
        raise Conflict(Text("That request has brought no file."))
    return exports.download(fetch.file_code, "application/octet-stream", iter([bytes(fetch.content)]))
