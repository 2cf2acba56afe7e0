"""Claiming feeds. Renewing and giving them up are part of each write."""

from dataclasses import dataclass

from django.db import transaction
from django.db.models import F, Max, Q
from django.db.models.functions import Now

from console.models import Level
from console.models.workers import LEASE
from console.runtime.host import Host
from console.statements import Statement
from marketdata_app.models import Feed, FeedStatus, Gap, Run
from marketdata_app.storing import quotes
from protocols.mainboard.quotes import Quote
from protocols.merging.run import MAX_REMEMBERED_GAPS
from protocols.ranges import Range
from protocols.text import Text


@dataclass(frozen=True)
class Claim:
    """All that a runner needs to go on where the last one stopped."""

    status: FeedStatus
    last_serial: int
    # The current ones, each with the ranges that it still lacks.
    runs: list[tuple[Run, list[Range]]]
    quotes: dict[bytes, Quote]


def _claimable(host: Host) -> Q:
    free = Q(holder="") | Q(lease_until__lt=Now()) if host.may_take_over else Q(holder="")
    return free & Q(feed__enabled=True)


_ENABLED = Statement(lambda: Feed.objects.filter(enabled=True).select_related("schedule"))


def find_feeds(host: Host) -> tuple[dict[int, Feed], set[int]]:
    """Every enabled feed, and those that could be claimed."""
    if not (feeds := {feed.pk: feed for feed in _ENABLED()}):
        return {}, set()
    return feeds, set(FeedStatus.objects.filter(_claimable(host)).values_list("pk", flat=True))


@transaction.atomic
def claim(host: Host, feed_id: int) -> Claim | None:
    mine = FeedStatus.objects.filter(pk=feed_id)
    free = mine.filter(_claimable(host)).select_for_update(of=["self"], skip_locked=True)
    if not (before := free.first()):
        return None
    if before.holder:
        text = Text("%(new)s took over from %(old)s, which was lost.", new=host.name, old=before.worker_name)
        before.feed.event(Level.WARNING, text).save()
    mine.update(
        holder=host.token,
        worker_name=host.name,
        worker_host=host.machine,
        worker_pid=host.pid,
        fence=F("fence") + 1,
        lease_until=Now() + LEASE,
        # The last holder's gauges must not pass for ours.
        circuits=[each | {"has_heard": False, "traffic": []} for each in before.circuits],
    )
    status = mine.select_related("feed__schedule").get()
    runs = status.feed.runs
    Gap.objects.filter(run__feed=feed_id, filled_at=None, state=Gap.State.RECOVERING).update(
        state=Gap.State.WAITING
    )
    return Claim(
        status,
        runs.aggregate(last=Max("serial", default=0))["last"],
        [(run, _missing(run)) for run in runs.filter(is_current=True)],
        quotes.load(status.feed),
    )


def _missing(run: Run) -> list[Range]:
    newest = run.gaps.filter(filled_at=None).order_by("-last")[:MAX_REMEMBERED_GAPS]
    return sorted(newest.values_list("first", "last"))
