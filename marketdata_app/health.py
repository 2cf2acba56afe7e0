"""Each feed's health, for pages, the API and alerts. A feed whose worker is gone is never green."""

from dataclasses import dataclass
from functools import cached_property

from django.db import models
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce, Now
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from marketdata_app.gauges import Gauges, label_of
from marketdata_app.models import Feed, FeedStatus, Gap
from protocols.mainboard.catalogue import FORMATS
from protocols.text import NO_TEXT, Text

CYCLIC_STREAMS = [stream for stream, entry in FORMATS.items() if entry.is_cyclic]


class FeedState(models.TextChoices):
    STOPPED = "stopped", _("Stopped")
    SCHEDULED = "scheduled", _("Outside its hours")
    LISTENING = "listening", _("Listening")
    FLOWING = "flowing", _("Flowing")
    DEGRADED = "degraded", _("A circuit is down")
    SILENT = "silent", _("Silent")
    NEEDS_ATTENTION = "needs_attention", _("Needs attention")


TONES = {
    **dict.fromkeys((FeedState.STOPPED, FeedState.SCHEDULED), "idle"),
    **dict.fromkeys((FeedState.LISTENING, FeedState.DEGRADED), "warn"),
    FeedState.FLOWING: "good",
}


def unfilled() -> QuerySet[Gap]:
    """The open gaps of the current runs."""
    return Gap.objects.filter(run__is_current=True, filled_at=None)


@dataclass(frozen=True)
class FeedHealth:
    feed: Feed
    status: FeedStatus
    is_held: bool
    # Today's open gaps, without late joins or holes in a cycle that repeats.
    open_gaps: int

    @property
    def name(self) -> str:
        return self.feed.name

    @property
    def url(self) -> str:
        return self.feed.get_absolute_url()

    @property
    def is_idle(self) -> bool:
        """Whether it is quiet only because its channel has nothing to send at this hour."""
        return self.is_held and all(each.is_idle for each in self.circuits) and not self.silent_circuits

    @property
    def in_hours(self) -> bool:
        return not self.is_idle and (not self.feed.schedule or self.feed.schedule.is_open(timezone.now()))

    @cached_property
    def circuits(self) -> list[Gauges]:
        stored = {each["name"]: Gauges.from_json(each) for each in self.status.circuits}
        return [stored.get(name) or Gauges(name) for name in map(label_of, self.feed.circuits)]

    @property
    def silent_circuits(self) -> list[str]:
        return [each.name for each in self.circuits if each.is_silent or each.problem] if self.is_held else []

    @cached_property
    def problem(self) -> Text | None:
        """Why nothing is listening."""
        if not self.feed.enabled:
            return None
        if all(each.problem for each in self.circuits):
            return self.circuits[0].problem
        return None if self.is_held else Text("No feed worker holds it. Check that one is running.")

    @cached_property
    def state(self) -> FeedState:
        if not self.feed.enabled:
            return FeedState.STOPPED
        if self.problem:
            return FeedState.NEEDS_ATTENTION
        if not self.in_hours:
            return FeedState.SCHEDULED
        if len(self.silent_circuits) == len(self.circuits):
            return FeedState.SILENT
        if not any(each.has_heard for each in self.circuits):
            return FeedState.LISTENING
        return FeedState.DEGRADED if self.silent_circuits else FeedState.FLOWING

    @property
    def is_flowing(self) -> bool:
        return self.state in (FeedState.FLOWING, FeedState.DEGRADED)

    @property
    def reason(self) -> Text:
        if self.state in (FeedState.SILENT, FeedState.DEGRADED):
            names = ", ".join(self.silent_circuits)
            return Text("Nothing comes on %(names)s. Check the circuit with its carrier.", names=names)
        return self.problem or self.feed.recovery_halt or NO_TEXT

    @property
    def state_tone(self) -> str:
        return TONES.get(self.state, "bad")

    @property
    def tone(self) -> str:
        has_trouble = self.open_gaps or self.status.unconfirmed or self.feed.recovery_halt
        return "warn" if self.state_tone == "good" and has_trouble else self.state_tone

    @property
    def rate(self) -> int:
        return max(each.rate for each in self.circuits) if self.is_held else 0

    @property
    def traffic(self) -> list[int]:
        return max((each.traffic for each in self.circuits), key=sum) if self.is_held else []

    @property
    def delivered(self) -> int:
        return self.status.delivered

    @property
    def duplicates(self) -> int:
        return self.status.duplicates

    @property
    def corrupt(self) -> int:
        return self.status.corrupt

    @property
    def kernel_drops(self) -> int:
        return sum(each.kernel_drops for each in self.circuits)


def of_feeds(**lookup: object) -> list[FeedHealth]:
    """The health of each feed that matches the lookup, problems first."""
    faults = unfilled().filter(run__feed=OuterRef("pk"), first__gt=1, opened_at__date=timezone.localdate())
    counted = faults.exclude(run__stream__in=CYCLIC_STREAMS).values("run__feed").annotate(count=Count("*"))
    rows = FeedStatus.objects.filter(**{f"feed__{key}": value for key, value in lookup.items()}).annotate(
        is_held=Coalesce(Q(lease_until__gt=Now()), False, output_field=models.BooleanField()),
        open_gaps=Coalesce(Subquery(counted.values("count")), 0),
    )
    found = [
        FeedHealth(row.feed, row, row.is_held, row.open_gaps) for row in rows.select_related("feed__schedule")
    ]
    return sorted(found, key=lambda each: (("bad", "warn", "good", "idle").index(each.tone), each.name))


def feeds() -> list[FeedHealth]:
    return of_feeds(enabled=True)
