"""The opens that the check runs before: each schedule's own, and the market's."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta

from django.utils import timezone

from protocols.taifex.systems import SystemType
from sessions_app.models import Line

LEAD = timedelta(minutes=10)
# When the markets start to take orders. A schedule connects well before, or never disconnects, so only a
# run before these sees the lines live.
DAY_ORDERS, NIGHT_ORDERS = time(8, 30), time(14, 50)
SATURDAY = 5


def upcoming(now: datetime) -> list[datetime]:
    """Soonest first."""
    lines = Line.objects.filter(enabled=True).select_related("schedule")
    kinds = lines.order_by("schedule_id", "system_type").distinct("schedule_id", "system_type")
    return sorted({opening for line in kinds for opening in _of(line, now)})


def imminent(now: datetime) -> list[datetime]:
    return [opening for opening in upcoming(now) if opening - now <= LEAD]


def _of(line: Line, now: datetime) -> Iterator[datetime]:
    schedule, local = line.schedule, timezone.localtime(now)
    if schedule and (start := schedule.next_start(now)):
        yield start
    clock = NIGHT_ORDERS if line.system_type and SystemType(line.system_type).is_night else DAY_ORDERS
    for days in range(7):
        opening = datetime.combine(local.date() + timedelta(days=days), clock, local.tzinfo)
        if opening > now and (schedule.is_open(opening) if schedule else opening.weekday() < SATURDAY):
            yield opening
            return
