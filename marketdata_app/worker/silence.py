"""Decides which circuits are silent, and reports each change once."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from console.models import Event, Level
from marketdata_app.models import Feed
from marketdata_app.worker.circuit import Circuit
from protocols.mainboard import timetable
from protocols.mainboard.catalogue import Channel
from protocols.text import Text

# A circuit this far behind another of its channel is silent, however quiet the market.
BEHIND_SECONDS = 5


def check_circuits(feed: Feed, circuits: Sequence[Circuit], now: datetime) -> Iterator[Event]:
    """Mark each circuit as silent or not, and yield an event for each change.

    Call it once a second, with Taipei time.
    """
    is_in_hours = not feed.schedule or feed.schedule.is_open(now)
    channels = {each: timetable.channels_of(each.gauges.streams) for each in circuits}
    for circuit in circuits:
        gauges, was_behind = circuit.gauges, circuit.is_behind
        peers = _peers(circuit, channels)
        latest = max((each.heard_at for each in peers if each.gauges.has_heard), default=0)
        # It must be behind on two checks in a row: after a long quiet, its copy of a message may be about to
        # arrive.
        circuit.is_behind = latest - circuit.heard_at > BEHIND_SECONDS
        is_overdue = _is_overdue(feed, gauges.quiet_seconds, channels[circuit], now)
        was_silent, is_quiet = gauges.is_silent, gauges.quiet_seconds >= feed.silence_seconds
        # One that went silent stays so after the close, until it is heard again.
        gauges.is_silent = is_in_hours and bool(
            is_overdue or (was_behind and circuit.is_behind) or (was_silent and is_quiet)
        )
        gauges.is_idle = is_overdue is None and bool(gauges.streams) and (is_quiet or not gauges.has_heard)
        if gauges.is_silent and not was_silent and circuit.is_open:
            yield feed.event(Level.WARNING, Text("The circuit %(name)s has gone silent.", name=gauges.name))
        elif was_silent and not gauges.is_silent and is_in_hours and gauges.has_heard:
            yield feed.event(Level.INFO, Text("The circuit %(name)s is flowing again.", name=gauges.name))


def _is_overdue(feed: Feed, quiet_seconds: int, channels: set[Channel], now: datetime) -> bool | None:
    """Whether a message should have come by now. None while the exchange has nothing to send."""
    if not feed.is_mainboard or Channel.OTHER in channels:
        return quiet_seconds >= feed.silence_seconds
    if not (period := timetable.period_at(channels, now.time())):
        return None
    elapsed = (now - datetime.combine(now.date(), period.start, now.tzinfo)).total_seconds()
    return min(quiet_seconds, elapsed) >= max(feed.silence_seconds, period.quiet_seconds)


def _peers(circuit: Circuit, channels: dict[Circuit, set[Channel]]) -> list[Circuit]:
    """The circuits that should carry the same messages as this one."""

    def twins(of: Circuit) -> list[Circuit]:
        return [other for other in channels if other is not of and channels[other] & channels[of]]

    # A circuit whose channel is not yet known is compared with every circuit that has no twin.
    return twins(circuit) if channels[circuit] else [other for other in channels if not twins(other)]
