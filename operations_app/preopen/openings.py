"""The times that the check runs before: each schedule's start, and the market's open."""

from datetime import datetime, time, timedelta

from django.db.models import Q
from django.utils import timezone

from console.models import Schedule
from marketdata_app.models import Feed
from sessions_app.models import Line
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings

LEAD = timedelta(minutes=10)
# When the markets start to take orders. A schedule connects well before, or never disconnects, so only a
# run before these sees the lines live.
DAY_ORDERS, NIGHT_ORDERS = time(8, 30), time(14, 50)
SATURDAY = 5


def upcoming(now: datetime) -> list[datetime]:
    """The coming opens, soonest first."""
    lines = Line.objects.filter(enabled=True).select_related("schedule")
    kinds = {(line.schedule_id, _is_night(line)): line for line in lines}.values()
    feeds = Feed.objects.filter(enabled=True)
    in_use = Schedule.objects.filter(Q(pk__in=lines.values("schedule")) | Q(pk__in=feeds.values("schedule")))
    found = {*(each.next_start(now) for each in in_use), *(_market_opens(line, now) for line in kinds)}
    return sorted(filter(None, found))


def imminent(now: datetime) -> list[datetime]:
    return [opening for opening in upcoming(now) if opening - now <= LEAD]


def _market_opens(line: Line, now: datetime) -> datetime | None:
    schedule, local = line.schedule, timezone.localtime(now)
    clock = NIGHT_ORDERS if _is_night(line) else DAY_ORDERS
    for days in range(7):
        opening = datetime.combine(local.date() + timedelta(days=days), clock, local.tzinfo)
        if opening > now and (schedule.is_open(opening) if schedule else opening.weekday() < SATURDAY):
            return opening
    return None


def _is_night(line: Line) -> bool:
    return line.venue.family == FAMILY and TaifexSettings.of(line).system.is_night
