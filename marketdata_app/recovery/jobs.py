"""What to fetch next, and the record of how it went."""

from dataclasses import dataclass, field
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from console import layouts, network, secrets, statements
from console.errors import Conflict
from console.live.refresh import refresh_browsers
from console.models import Level
from marketdata_app.models import Feed, Fetch, Gap
from marketdata_app.recovery.client import Service
from marketdata_app.storing.gaps import announce
from protocols import ranges
from protocols.ranges import Range
from protocols.text import NO_TEXT, Text, TextError
from protocols.tpex.recovery import MESSAGES, Dialect

MAX_ATTEMPTS = 3
PAUSES = (timedelta(seconds=1), timedelta(seconds=3))
# The most numbers, and the most gaps, that one request spans.
MAX_SPAN, MAX_GAPS = 50_000, 2000


_ANYTHING_TO_DO = """
    SELECT FROM marketdata_app_fetch WHERE state = 'queued'
    UNION ALL SELECT FROM marketdata_app_gap WHERE filled_at IS NULL AND state <> 'lost' LIMIT 1
"""


@dataclass(frozen=True)
class Job:
    # The service to ask, or the reason why it cannot be asked.
    service: Service | Text
    first: int = 0
    last: int = 0
    file_code: str = ""
    # The run that the numbers belong to; 0 for whichever is current.
    serial: int = 0
    gaps: list[int] = field(default_factory=list)
    fetch: int | None = None
    # The gaps' own numbers. One request may span many that are stored already.
    missing: list[Range] = field(default_factory=list)

    def wants(self, seq: int) -> bool:
        return self.first <= seq <= self.last and (not self.missing or ranges.holds(self.missing, seq))


def service_of(feed: Feed) -> Service:
    """The feed's recovery service. Raises TextError if nothing may be sent to it."""
    if not feed.recovery:
        raise Conflict(Text("This feed has no recovery service."))
    known = layouts.everything()
    site = {name: known[f"{name}-feed"] for name in MESSAGES}
    if not network.is_loopback(feed.recovery["host"]):
        for layout in site.values():
            if not layout.is_trusted:
                raise Conflict(layout.refusal)
    dialect = Dialect({name: each.layout for name, each in site.items()})
    return Service(dialect, feed.system, **feed.recovery, password=secrets.decrypt(feed.encrypted_password))


@transaction.atomic
def take(feed_id: int) -> Job | None:
    """Choose the next job: people's requests first, then the newest gaps, so that a long late join delays
    neither.
    """
    if not statements.execute(_ANYTHING_TO_DO):
        return None
    fetch = Fetch.objects.filter(feed=feed_id, state=Fetch.State.QUEUED).order_by("id").first()
    due = Gap.objects.filter(
        run__feed=feed_id,
        run__is_current=True,
        filled_at=None,
        state__in=Gap.PENDING,
        next_try_at__lte=timezone.now(),
    )
    gaps = (
        [] if fetch else list(due.select_related("run").defer("run__landmarks").order_by("-last")[:MAX_GAPS])
    )
    if not (fetch or gaps):
        return None
    feed = Feed.with_retired.get(pk=feed_id)
    try:
        service = feed.recovery_halt or service_of(feed)
    except TextError as error:
        service = error.text
    if fetch:
        return Job(service, fetch.first or 0, fetch.last or 0, fetch.file_code, fetch=fetch.pk)
    last = gaps[0].missing[-1][1]
    gaps = gaps[:1] + [gap for gap in gaps[1:] if last - gap.missing[0][0] < MAX_SPAN]
    # A long gap is fetched from its last range's start, so that a number the venue lacks holds up no others.
    starts = [begin for begin, _end in gaps[-1].missing]
    first = next((begin for begin in starts if last - begin < MAX_SPAN), starts[-1])
    ids = [gap.pk for gap in gaps]
    Gap.objects.filter(pk__in=ids, filled_at=None).update(state=Gap.State.RECOVERING)
    missing = sorted((begin, end) for gap in gaps for begin, end in gap.missing)
    last = min(last, first + MAX_SPAN - 1)
    return Job(service, first, last, serial=gaps[0].run.serial, gaps=ids, missing=missing)


@transaction.atomic
def settle(feed_id: int, job: Job, problem: Text, content: bytes, *, is_final: bool) -> None:
    """Record how a job ended. Call it after the recovered messages are stored."""
    refresh_browsers()
    if job.fetch:
        Fetch.objects.filter(pk=job.fetch, state=Fetch.State.QUEUED).update(
            state=Fetch.State.FAILED if problem else Fetch.State.DONE,
            reason=problem,
            size=None if problem else len(content),
            content=content if job.file_code else b"",
        )
    unfinished = Gap.objects.filter(pk__in=job.gaps, state=Gap.State.RECOVERING).select_for_update()
    for gap in unfinished.order_by("last"):
        gap.state, gap.reason = Gap.State.WAITING, NO_TEXT
        begin, end = gap.missing[-1]
        if problem or (begin <= job.last and end >= job.first):
            _count_failure(gap, problem or Text("The venue's file did not hold them all."), is_final)
        else:
            gap.attempts = 0  # each part of a long gap gets its own tries
        gap.save(update_fields=["state", "reason", "attempts", "next_try_at"])
    if lost := Gap.objects.filter(pk__in=job.gaps, state=Gap.State.LOST).first():
        text = Text(
            "%(first)s to %(last)s could not be recovered. %(reason)s",
            first=lost.first,
            last=lost.last,
            reason=lost.reason,
        )
        announce(Feed.with_retired.get(pk=feed_id), Level.ERROR, text)


def halt(feed_id: int, refusal: Text) -> None:
    reason = Text("%(refusal)s Check the recovery login, then ask for a range again.", refusal=refusal)
    Feed.objects.filter(pk=feed_id).update(recovery_halt=reason)


def _count_failure(gap: Gap, reason: Text, is_final: bool) -> None:
    gap.attempts, gap.reason = gap.attempts + 1, reason
    if is_final or gap.attempts >= MAX_ATTEMPTS:
        gap.state = Gap.State.LOST
    else:
        gap.next_try_at = timezone.now() + PAUSES[gap.attempts - 1]
