"""Opens and fills gaps. A late message is stored only if it fills one, and so is never stored twice."""

from collections.abc import Sequence
from datetime import timedelta

from django.utils import timezone

from console.live.refresh import refresh_browsers
from console.models import Event, Level
from marketdata_app.models import Feed, Gap, Run
from protocols import ranges
from protocols.mainboard.framing import is_cyclic
from protocols.ranges import Range
from protocols.text import NO_TEXT, Text

# A bad circuit can open thousands of gaps a minute. The feed's timeline lists them all; events need not.
EVENT_SPACING = timedelta(seconds=10)
RENUMBERED = Text("The venue has begun its numbers again.")


def open_all(feed: Feed, run: Run, found: Sequence[Range]) -> None:
    if not found:
        return
    if not run.is_current:
        state, reason = Gap.State.LOST, RENUMBERED
    elif is_cyclic(run.stream):
        state, reason = Gap.State.LOST, Text("The next cycle will repeat them.")
    elif not feed.recovery:
        state, reason = Gap.State.LOST, Text("This feed has no recovery service.")
    else:
        state, reason = Gap.State.WAITING, NO_TEXT
    gap, *_ = Gap.objects.bulk_create(
        Gap(run=run, first=first, last=last, missing=[(first, last)], state=state, reason=reason)
        for first, last in found
    )
    if not is_cyclic(run.stream):
        if gap.is_late_join:
            announce(feed, Level.INFO, Text("Joined late, at the number %(seq)s.", seq=gap.last + 1))
        else:
            text = Text("Every circuit missed %(first)s to %(last)s.", first=gap.first, last=gap.last)
            announce(feed, Level.WARNING, text)


def fill(feed: Feed, run: Run, numbers: Sequence[int]) -> list[int]:
    """Remove these sorted numbers from the run's gaps, and return those that were missing."""
    if not numbers:
        return []
    wanted: list[int] = []
    changed = []
    for gap in run.gaps.filter(filled_at=None, last__gte=numbers[0], first__lte=numbers[-1]).order_by("last"):
        gap.missing, used = ranges.fill(gap.missing, numbers)
        if used:
            wanted += used
            changed.append(gap)
    healed = [gap for gap in changed if not gap.missing]
    Gap.objects.bulk_update([gap for gap in changed if gap.missing], ["missing"], batch_size=100)
    if healed:
        Gap.objects.filter(pk__in=[gap.pk for gap in healed]).update(
            missing=[], state=Gap.State.FILLED, reason=NO_TEXT, filled_at=timezone.now()
        )
        text = Text("%(first)s to %(last)s are recovered.", first=healed[0].first, last=healed[0].last)
        announce(feed, Level.INFO, text)
    return wanted


def abandon(run: Run) -> None:
    """Mark an ended run's gaps as lost. Asking for its numbers now would bring the new run's messages."""
    run.gaps.filter(filled_at=None, state__in=Gap.PENDING).update(state=Gap.State.LOST, reason=RENUMBERED)


def announce(feed: Feed, level: Level, text: Text) -> None:
    since = timezone.now() - EVENT_SPACING
    recent = Event.objects.filter(subject=feed.subject)[:20]
    if not any(event.at > since and event.text.template == text.template for event in recent):
        feed.event(level, text).save()
        refresh_browsers()
