"""Finds in the journal when a firm's sockets left the exchange's main site for its backup site."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from sessions_app.models import Line
from sessions_app.models.lines import CONNECTED_STATES
from sessions_app.venues.stock import day

CONNECTED, REFUSED = "SLM-010", "SLM-040"


def moved_at(lines: Iterable[Line], earliest: datetime, latest: datetime) -> datetime:
    """Return when the longest stretch with every socket down ended, between these two instants.

    Both sites have one address, and no file gives the time of the move. But it breaks every connection,
    for far longer than a restart does. If they were never all down, the answer is `latest`.
    """
    longest, found, covered_until = timedelta(0), latest, None
    for start, end in sorted(each for line in lines for each in _connections(line, latest)):
        if covered_until and start >= earliest and start - covered_until > longest:
            longest, found = start - covered_until, start
        covered_until = max(end, covered_until or end)
    return found


def _connections(line: Line, until: datetime) -> Iterator[tuple[datetime, datetime]]:
    """Yield the times of the first and last frames heard on each of the day's connections."""
    today = line.frames.filter(outbound=False, at__range=(day.session_start(until), until))
    heard = today.exclude(type=REFUSED).order_by("-position")
    next_start = None
    for position, start in heard.filter(type=CONNECTED).values_list("position", "at"):
        last = (heard.filter(position__lt=next_start) if next_start else heard).values_list("at", flat=True)[
            0
        ]
        # A quiet connection that is still up has not ended with its last frame.
        is_up = not next_start and line.status.state in CONNECTED_STATES and line.status.since <= until
        yield start, until if is_up else last
        next_start = position
