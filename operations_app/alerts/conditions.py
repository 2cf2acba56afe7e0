"""What is wrong now. Each condition only looks; `evaluation` decides what follows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from django.db.models import Count, Min
from django.urls import reverse
from django.utils import timezone

from console.models import Event
from depository_app.health import in_doubt
from files_app import checklist
from files_app.checklist import Progress
from files_app.models import Account, VenueFile
from marketdata_app.health import FeedState, feeds
from operations_app import sentences, workers
from operations_app.models import Channel, Kind, Severity
from operations_app.preopen import runs
from protocols.text import Text
from risk_app.limits import usage
from risk_app.models import LimitBreach
from sessions_app.journal import progress
from sessions_app.kill_switch import switches
from sessions_app.lines import board
from sessions_app.models import KillSwitch, Line, LineState, Order, OrderState
from sessions_app.orders import pool_status
from sessions_app.venues.taifex import drop_copies

FAILED_FILE_MEMORY = timedelta(hours=12)
BREACH_MEMORY = timedelta(minutes=5)
# Of causes that come in any number, only so many of a kind are alerts at once.
MOST = 100


class Cause(NamedTuple):
    key: str | int
    subject: str
    text: Text
    url: str


@dataclass(frozen=True)
class Condition:
    look: Callable[[], Iterable[Cause]]
    severity: Severity
    # For how long a cause must have been seen before it is an alert.
    grace_seconds: int = 0


def lines_down() -> Iterator[Cause]:
    for view in board.views(enabled=True):
        if view.line.is_in_hours and view.state != LineState.LIVE:
            yield Cause(view.line.pk, view.line.name, sentences.why_down(view), view.line.get_absolute_url())
        elif view.line.is_in_hours and (reason := view.budget.reason_to_refuse()):  # down for new orders
            yield Cause(view.line.pk, view.line.name, reason, view.line.get_absolute_url())


def pools_down() -> Iterator[Cause]:
    """Unlike `lines_down`, this counts lines that someone has stopped: the order system still sends."""
    for view in pool_status.views():
        if view.outage:
            yield Cause(view.pool.pk, view.pool.name, view.outage, reverse("pools"))


def bad_files() -> Iterator[Cause]:
    items = checklist.today()
    for item in items:
        if item.state in (Progress.LATE, Progress.FAILED):
            yield Cause(item.name, item.name, *sentences.about_file(item))
    recent = VenueFile.objects.filter(arrived_at__gt=timezone.now() - FAILED_FILE_MEMORY)
    latest = recent.order_by("name", "-id").distinct("name").values("pk")
    failed = VenueFile.objects.filter(pk__in=latest, state=VenueFile.State.FAILED)
    for file in failed.exclude(pk__in=[item.file.pk for item in items if item.file])[:MOST]:
        yield Cause(file.name, file.name, sentences.file_failed(file), file.get_absolute_url())


def failing_pickups() -> Iterator[Cause]:
    for account in Account.objects.filter(enabled=True).select_related("schedule"):
        if account.tone == "bad":
            yield Cause(account.pk, account.name, account.health[1], account.get_absolute_url())


def silent_feeds() -> Iterator[Cause]:
    for feed in feeds():
        if feed.in_hours and feed.state in (FeedState.SILENT, FeedState.NEEDS_ATTENTION):
            yield Cause(feed.feed.pk, feed.name, feed.reason, feed.url)


def silent_circuits() -> Iterator[Cause]:
    for feed in feeds():
        for name in feed.silent_circuits if feed.is_flowing else ():
            text = Text("Nothing comes on %(names)s. Check the circuit with its carrier.", names=name)
            yield Cause(f"{feed.feed.pk} {name}", feed.name, text, feed.url)


def feed_gaps() -> Iterator[Cause]:
    for feed in feeds():
        if feed.open_gaps:
            yield Cause(feed.feed.pk, feed.name, sentences.open_gaps(feed.open_gaps), feed.url)


def depository_doubts() -> Iterator[Cause]:
    for each in in_doubt()[:MOST]:
        text = Text(
            "%(code)s, number %(id)s, may have taken effect. Ask TDCC, and record the outcome.",
            code=each.code,
            id=each.pk,
        )
        yield Cause(each.pk, each.depository.name, text, each.get_absolute_url())


def orders_in_doubt() -> Iterator[Cause]:
    """Yield one cause for each line. An order stays in doubt past its session, until someone settles it."""
    doubts = Order.objects.filter(state=OrderState.IN_DOUBT).order_by().values_list("line", "line__name")
    for line_id, name, count, oldest in doubts.annotate(Count("id"), Min("id")):
        text = Text("Orders in doubt: %(count)s. Ask the exchange, and settle each on its page.", count=count)
        yield Cause(line_id, name, text, reverse("order", args=[oldest]))


def fill_mismatches() -> Iterator[Cause]:
    counts = drop_copies.unmatched().order_by().values_list("line", "line__name").annotate(Count("id"))
    for line_id, name, count in counts:
        text = Text(
            "Orders with a fill that only the order line or only its drop copy has: %(count)s. "
            "Check the positions with the exchange.",
            count=count,
        )
        yield Cause(line_id, name, text, reverse("orders"))


def unconfirmed_switches() -> Iterator[Cause]:
    for switch in switches.active():
        scope, name, url = switch.scope_text, f"#{switch.pk}", switch.get_absolute_url()
        if switch.is_releasing:
            text = Text("The release on %(scope)s is not confirmed, so orders stay blocked.", scope=scope)
            yield Cause(f"{switch.pk}-release", name, text, url)
        elif switch.state != KillSwitch.State.CONFIRMED:
            text = Text(
                "The kill switch on %(scope)s is not confirmed, so orders may still trade. "
                "See its parts, and phone the exchange.",
                scope=scope,
            )
            yield Cause(switch.pk, name, text, url)


def near_limits() -> Iterator[Cause]:
    for use in usage.near_their_limits()[:MOST]:
        yield Cause(" ".join(map(str, use.key)), use.limit.name, use.text, use.limit.get_absolute_url())
    yield from _breaches(is_near=True)


def breached_limits() -> Iterator[Cause]:
    return _breaches(is_near=False)


def _breaches(*, is_near: bool) -> Iterator[Cause]:
    recent = LimitBreach.objects.filter(is_near=is_near, at__gt=timezone.now() - BREACH_MEMORY)
    for each in recent.select_related("limit").order_by("-at")[:MOST]:
        yield Cause(
            f"{each.limit.pk} {each.measure}", each.limit.name, each.text, each.limit.get_absolute_url()
        )


def unserved_queues() -> Iterator[Cause]:
    running, lost = workers.running_and_lost()
    needed = {workers.JOBS, *(worker.queue for worker in lost)}
    if Line.objects.filter(enabled=True).exists():
        needed |= {workers.LINES, workers.BLOTTER}
    for queue in sorted(needed - {worker.queue for worker in running}):
        yield Cause(queue, queue, workers.no_worker_text(queue), reverse("dashboard"))


def lost_workers() -> Iterator[Cause]:
    """Those whose work another has. A test job proves one job worker, and nothing of the rest."""
    running, lost = workers.running_and_lost()
    served = {worker.queue for worker in running} - {workers.JOBS}
    for worker in lost:
        if worker.queue in served:
            text = Text(
                "It has stopped reporting from %(host)s. Read its log and start it.", host=worker.host
            )
            yield Cause(worker.name, worker.name, text, reverse("dashboard"))


def late_blotter() -> Iterator[Cause]:
    if progress.is_late():
        yield Cause("", workers.BLOTTER, sentences.BLOTTER_IS_LATE, reverse("orders"))


def failed_preopen() -> Iterator[Cause]:
    """Until each check that failed before the open has stopped failing."""
    if not ((run := runs.before_opens().first()) and run.opens_at and (latest := runs.latest())):
        return
    failed = {check.name for check in run.report.failures}
    if still := [check.title for check in latest.report.failures if check.name in failed]:
        text = Text("Still failing: %(checks)s.", checks=sentences.listed(still))
        yield Cause(run.pk, f"{timezone.localtime(run.opens_at):%H:%M}", text, reverse("preopen"))


def open_alarms() -> Iterator[Cause]:
    """An alarm has a banner of its own. As an alert, it is also heard and delivered."""
    for alarm in Event.open_alarms()[:MOST]:
        yield Cause(alarm.pk, alarm.subject_name, alarm.text, reverse("timeline"))


def failing_channels() -> Iterator[Cause]:
    for channel in Channel.objects.filter(enabled=True):
        if channel.problem:
            yield Cause(channel.pk, channel.name, channel.problem, reverse("channels"))


CONDITIONS = {
    Kind.LINE_DOWN: Condition(lines_down, Severity.CRITICAL, grace_seconds=10),
    Kind.POOL_DOWN: Condition(pools_down, Severity.CRITICAL, grace_seconds=10),
    Kind.FILE: Condition(bad_files, Severity.CRITICAL, grace_seconds=30),
    Kind.PICKUP: Condition(failing_pickups, Severity.WARNING, grace_seconds=60),
    Kind.FEED_SILENT: Condition(silent_feeds, Severity.CRITICAL, grace_seconds=10),
    Kind.FEED_CIRCUIT: Condition(silent_circuits, Severity.WARNING, grace_seconds=10),
    Kind.FEED_GAP: Condition(feed_gaps, Severity.WARNING, grace_seconds=30),
    Kind.DEPOSITORY: Condition(depository_doubts, Severity.CRITICAL),
    Kind.FILL_MISMATCH: Condition(fill_mismatches, Severity.CRITICAL),
    Kind.ORDER_IN_DOUBT: Condition(orders_in_doubt, Severity.CRITICAL, grace_seconds=10),
    Kind.KILL_SWITCH: Condition(unconfirmed_switches, Severity.CRITICAL, grace_seconds=4),
    Kind.LIMIT_NEAR: Condition(near_limits, Severity.WARNING),
    Kind.LIMIT_BREACH: Condition(breached_limits, Severity.CRITICAL),
    Kind.NO_WORKER: Condition(unserved_queues, Severity.CRITICAL, grace_seconds=15),
    Kind.WORKER_LOST: Condition(lost_workers, Severity.WARNING, grace_seconds=15),
    Kind.BLOTTER_LATE: Condition(late_blotter, Severity.CRITICAL, grace_seconds=15),
    Kind.PREOPEN: Condition(failed_preopen, Severity.CRITICAL),
    Kind.ALARM: Condition(open_alarms, Severity.CRITICAL),
    Kind.DELIVERY: Condition(failing_channels, Severity.WARNING, grace_seconds=60),
}
