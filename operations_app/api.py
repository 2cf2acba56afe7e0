from datetime import datetime
from typing import Any, Literal

from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext
from ninja import Field, Query, Router, Schema

from console.access import Permission, actor_of
from console.api import MAX_PAGE, Page, Paging, TokenAuth, link_to, paginate
from console.models import Level
from operations_app.alerts import acknowledging
from operations_app.models import Alert, Kind, PreopenRun, Severity
from operations_app.preopen import checklist, runs
from operations_app.preopen.results import Outcome, Report
from operations_app.timeline import Entry, Place, Source, Timeline

router = Router(tags=["operations"])


class FindingOut(Schema):
    outcome: Outcome
    subject: str
    text: str
    url: str


class CheckOut(Schema):
    name: str
    title: str
    outcome: Outcome
    findings: list[FindingOut]


class ReportOut(Schema):
    at: datetime
    opens_at: datetime | None = None
    ready: bool
    verdict: Outcome
    checks: list[CheckOut]


class AlertOut(Schema):
    id: int
    kind: Kind
    severity: Severity
    subject: str
    text: str
    url: str
    raised_at: datetime
    cleared_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str
    note: str


class NoteIn(Schema):
    note: str


class TimelineQuery(Schema):
    start: datetime | None = None
    end: datetime | None = None
    source: Source | None = None
    subject: str = Field("", max_length=200)
    after: str = Field("", max_length=64)
    limit: int = Field(1000, ge=1, le=MAX_PAGE)


class EntryOut(Schema):
    at: datetime
    source: Source
    level: Level
    subject: str
    actor: str
    text: str
    details: str


def present_report(report: Report, at: datetime) -> dict[str, Any]:
    checks = [
        {
            "name": check.name,
            "title": check.title.render(gettext),
            "outcome": check.outcome,
            "findings": [each._asdict() | {"text": each.text.render(gettext)} for each in check.findings],
        }
        for check in report.checks
    ]
    return {"at": at, "ready": report.is_ready, "verdict": report.verdict, "checks": checks}


def present_run(run: PreopenRun) -> dict[str, Any]:
    return present_report(run.report, run.at) | {"opens_at": run.opens_at}


def present_alert(alert: Alert) -> dict[str, Any]:
    return {**vars(alert), "text": alert.text.render(gettext)}


def present_entry(entry: Entry) -> dict[str, Any]:
    return {**vars(entry), "at": entry.place.at}


@router.get("/preopen", response=ReportOut)
def run_preopen(request: HttpRequest) -> dict[str, Any]:
    return present_report(checklist.run(), timezone.now())


@router.get("/preopen/runs", response=Page[ReportOut])
def list_preopen_runs(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, runs.before_opens(), paging, present_run)


@router.get("/alerts", response=Page[AlertOut])
def list_alerts(
    request: HttpRequest, paging: Query[Paging], state: Literal["open", "cleared", "all"] = "open"
) -> dict[str, Any]:
    raised = Alert.objects.raised()
    alerts = {"open": raised.open(), "cleared": raised.exclude(cleared_at=None), "all": raised}[state]
    return paginate(request, alerts, paging, present_alert)


@router.get("/alerts/{int:id}", response=AlertOut)
def get_alert(request: HttpRequest, id: int) -> dict[str, Any]:
    return present_alert(acknowledging.get(id))


@router.post("/alerts/{int:id}/acknowledge", response=AlertOut, auth=TokenAuth(Permission.OPERATE))
def acknowledge_alert(request: HttpRequest, id: int, body: NoteIn) -> dict[str, Any]:
    acknowledging.acknowledge([id], body.note, actor_of(request))
    return present_alert(acknowledging.get(id))


@router.get("/timeline", response=Page[EntryOut])
def list_timeline(request: HttpRequest, query: Query[TimelineQuery]) -> dict[str, Any]:
    start, end = (
        timezone.make_aware(each) if each and timezone.is_naive(each) else each
        for each in (query.start, query.end)
    )
    timeline = Timeline(actor_of(request), start, end, query.source or "", query.subject)
    found = timeline.page(query.limit + 1, Place.parse(query.after) if query.after else None)
    entries = found[: query.limit]
    return {
        "items": [present_entry(entry) for entry in entries],
        "next": link_to(request, after=entries[-1].place) if len(found) > query.limit else None,
    }
