"""Runs the check automatically: before each open, and routinely to keep the dashboard current."""

import json
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console.live.refresh import refresh_browsers
from console.models import Event, Level
from operations_app.models import Alert, PreopenRun
from operations_app.models.alerts import Severity
from operations_app.preopen import checklist, openings
from operations_app.preopen.results import Outcome
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models.kill_switch import SELECTIVE

# Sooner while something is wrong, since somebody is then waiting to see it put right.
ROUTINE, WHILE_FAILING = timedelta(seconds=30), timedelta(seconds=10)
STALE_AFTER = timedelta(seconds=90)
LEVELS = {Outcome.FAIL: Level.ERROR, Outcome.WARN: Level.WARNING}


def latest() -> PreopenRun | None:
    return PreopenRun.objects.first()


def current() -> PreopenRun | None:
    """The latest run, unless it is stale or outdated."""
    run = PreopenRun.objects.filter(at__gt=Now() - STALE_AFTER).first()
    return None if not run or _is_outdated(run) else run


def _is_outdated(run: PreopenRun) -> bool:
    """Whether a passing run is outdated by an active kill switch, or by a critical cause seen since."""
    if run.report.failures:
        return False
    trouble = Alert.objects.filter(
        severity=Severity.CRITICAL, seen_at__gt=run.at, gone_at=None, cleared_at=None
    )
    return trouble.exists() or switches.active().exclude(scope__in=SELECTIVE).exists()


def before_opens() -> QuerySet[PreopenRun]:
    return PreopenRun.objects.exclude(opens_at=None).order_by("-opens_at")


def run_due() -> None:
    for opens_at in openings.imminent(timezone.now()):
        if not PreopenRun.objects.filter(opens_at=opens_at).exists():
            _run_before(opens_at)
    if _is_routine_due():
        run = PreopenRun.objects.create(results=_results())
        PreopenRun.objects.filter(opens_at=None, pk__lt=run.pk).delete()
        refresh_browsers()


def _is_routine_due() -> bool:
    if not (run := latest()) or _is_outdated(run):
        return True
    rest = WHILE_FAILING if run.report.failures else ROUTINE
    if not PreopenRun.objects.filter(pk=run.pk, at__range=(Now() - rest, Now())).exists():
        return True
    return Alert.objects.filter(Q(raised_at__gt=run.at) | Q(gone_at__gt=run.at), cleared_at=None).exists()


def _run_before(opens_at: datetime) -> None:
    results = _results()
    with transaction.atomic():
        run, is_new = PreopenRun.objects.get_or_create(opens_at=opens_at, defaults={"results": results})
        if is_new:
            Event.objects.create(
                level=LEVELS.get(run.report.verdict, Level.INFO),
                subject=f"preopen:{run.pk}",
                subject_name=f"{timezone.localtime(opens_at):%H:%M}",
                text=Text("Pre-open check: %(verdict)s", verdict=run.report.headline),
            )


def _results() -> object:
    # jsonb cannot hold NUL, and a venue's text can.
    return json.loads(json.dumps(checklist.run().to_json(), ensure_ascii=False), object_hook=_without_nul)


def _without_nul(table: dict[str, object]) -> dict[str, object]:
    return {key: each.replace("\0", "␀") if isinstance(each, str) else each for key, each in table.items()}
