"""Judges silence, and says once when it begins and ends."""

from collections.abc import Iterator, Sequence

from django.utils import timezone

from console.models import Event, Level
from marketdata_app.models import Feed
from marketdata_app.worker.circuit import Circuit
from protocols.text import Text

# A circuit this far behind another is silent, however quiet the market.
BEHIND_SECONDS = 5


def judge(feed: Feed, circuits: Sequence[Circuit]) -> Iterator[Event]:
    latest = max((each.heard_at for each in circuits if each.gauges.has_heard), default=0)
    is_in_hours = not feed.schedule or feed.schedule.is_open(timezone.now())
    for circuit in circuits:
        gauges = circuit.gauges
        was_silent = gauges.is_silent
        gauges.is_silent = is_in_hours and (
            gauges.quiet_seconds >= feed.silence_seconds or latest - circuit.heard_at > BEHIND_SECONDS
        )
        if gauges.is_silent and not was_silent and circuit.is_open:
            yield feed.event(Level.WARNING, Text("The circuit %(name)s has gone silent.", name=gauges.name))
        elif was_silent and not gauges.is_silent and is_in_hours and gauges.has_heard:
            yield feed.event(Level.INFO, Text("The circuit %(name)s is flowing again.", name=gauges.name))
