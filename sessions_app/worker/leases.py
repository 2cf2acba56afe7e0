"""Claims lines for a worker. The journal's writes renew the leases and give them up."""

from functools import partial

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.db.models.expressions import RawSQL
from django.db.models.functions import Now
from django.utils import timezone

from console.models import Level, Worker
from console.models.workers import LEASE
from console.runtime.host import Host
from console.statements import Slot, Statement
from protocols.text import NO_TEXT, Text
from sessions_app.kill_switch.numbers import last_command
from sessions_app.models import KillCommand, Line, LineState, LineStatus, Route
from sessions_app.models.lines import CONNECTED_STATES
from sessions_app.models.lines import VENUE_TIMEOUT as VENUE_TIMEOUT

_STILL_CONNECTED = RawSQL("SELECT application_name FROM pg_stat_activity WHERE application_name <> ''", [])


def _claimable(token: str | Slot, *, may_take_over: bool) -> Q:
    free = Q(holder="")
    if may_take_over:
        holder_is_dead = ~Q(holder__in=_STILL_CONNECTED) | Q(holder=token)
        has_no_logon = (
            holder_is_dead | ~Q(state__in=CONNECTED_STATES) | Q(lease_until__lt=Now() - VENUE_TIMEOUT)
        )
        free |= Q(lease_until__lt=Now()) & has_no_logon
    return free & Q(line__enabled=True) & ~Q(state=LineState.NEEDS_ATTENTION)


def _free(*, may_take_over: bool) -> QuerySet[LineStatus]:
    return LineStatus.objects.filter(_claimable(Slot("token"), may_take_over=may_take_over)).only("pk")


# Every worker runs these twice a second.
_FREE = {each: Statement(partial(_free, may_take_over=each)) for each in (False, True)}
_ENABLED = Statement(lambda: Line.objects.filter(enabled=True).select_related("schedule"))
_STOPPED = Statement(lambda: Line.objects.filter(enabled=False).select_related("schedule"))
_ALIVE = Statement(lambda: Worker.objects.filter(queue=Slot("queue"), expected_by__gt=Now()))


def survey(host: Host) -> tuple[dict[int, Line], set[int], int]:
    """Return every enabled line, those that could be claimed, and how many line workers are alive."""
    lines = {line.pk: line for line in _ENABLED()}
    free = {status.pk for status in _FREE[host.may_take_over](token=host.token)}
    return lines, free & lines.keys(), len(_ALIVE(queue=host.queue))


def stopped_lines() -> list[Line]:
    return _STOPPED()


@transaction.atomic
def take_over(host: Host, line_ids: list[int]) -> list[tuple[LineStatus, KillCommand | None]]:
    """Claim those lines that are still free. Returns each one's status and its last kill-switch command."""
    return [(status, last_command(status.line)) for status in claim(host, line_ids)]


@transaction.atomic
def claim(host: Host, line_ids: list[int]) -> list[LineStatus]:
    is_free = _claimable(host.token, may_take_over=host.may_take_over)
    rows = LineStatus.objects.filter(is_free, pk__in=line_ids).select_related("line")
    claimed = list(rows.select_for_update(of=["self"], skip_locked=True))
    for status in claimed:
        if status.holder:
            text = Text(
                "%(new)s took over from %(old)s, which was lost.", new=host.name, old=status.worker_name
            )
            status.line.event(Level.WARNING, text).save()
    mine = LineStatus.objects.filter(pk__in=[status.pk for status in claimed])
    mine.filter(state=LineState.STOPPED).update(route=Route.PRIMARY, route_reason=NO_TEXT)
    mine.update(
        holder=host.token,
        worker_name=host.name,
        worker_host=host.machine,
        worker_pid=host.pid,
        fence=F("fence") + 1,
        lease_until=Now() + LEASE,
        state=LineState.CONNECTING,
        reason=NO_TEXT,
        since=timezone.now(),
    )
    return list(mine.select_related("line__schedule"))
