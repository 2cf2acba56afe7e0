"""When a connection should be up, in Taipei time."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple, Self

from django.db import models
from django.utils import timezone
from django.utils.dates import WEEKDAYS_ABBR

from console.models.market_calendar import CalendarDay, DayState

DAY = timedelta(days=1)
DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
NOON = time(12)


class Period(NamedTuple):
    """A part of a schedule's hours, and the trading session that it is for."""

    start: time
    end: time
    business: str

    @classmethod
    def parse(cls, text: str) -> Self:
        hours, business = text.split()
        start, end = map(time.fromisoformat, hours.split("-"))
        return cls(start, end, business)


class Schedule(models.Model):
    """The days and hours in which a connection should be up.

    Hours that end at or before their start run past midnight, and belong to their first day.
    """

    name = models.CharField(max_length=64, primary_key=True)
    days = models.JSONField()
    start = models.TimeField()
    end = models.TimeField()
    # When the market drops its open orders, if that is before `end`.
    close = models.TimeField(null=True)
    holidays = models.JSONField(default=list)
    # Like "08:30-13:30 regular". With any, the connection is down between them.
    periods = models.JSONField(default=list)
    ignores_calendar = models.BooleanField(default=False, db_default=False)
    # What the market calendar means for this schedule, as ISO dates with spaces between. They are copied
    # here, so that asking needs no query, and whatever holds or watches a schedule sees the calendar too.
    closed_days = models.TextField(default="", db_default="")
    extra_days = models.TextField(default="", db_default="")

    class Meta:
        ordering = ["name"]

    def save(self, *args: Any, **kwargs: Any) -> None:
        # As with any model, a caller may give the times as text.
        self.start, self.end = map(models.TimeField().to_python, (self.start, self.end))
        self.follow(CalendarDay.objects.all())
        super().save(*args, **kwargs)

    def follow(self, calendar: Iterable[CalendarDay]) -> None:
        """Copy the calendar's dates, without saving.

        An extra opening is one more weekday, so it is for the schedules that run on all five.
        """
        days = [] if self.ignores_calendar else list(calendar)
        closing = (DayState.CLOSED, DayState.NO_NIGHT) if self.is_night else (DayState.CLOSED,)
        opening = (DayState.OPEN,) if set(DAY_NAMES[:5]) <= set(self.days) else ()
        self.closed_days = " ".join(day.date.isoformat() for day in days if day.state in closing)
        self.extra_days = " ".join(day.date.isoformat() for day in days if day.state in opening)

    @property
    def is_night(self) -> bool:
        """Whether it starts from noon on, and runs to midnight or past it."""
        return self.start >= NOON and self.end <= self.start

    def hours_on(self, day: date) -> tuple[datetime, datetime]:
        """When that day's hours start and end, if it runs then."""
        start = datetime.combine(day, self.start, timezone.get_current_timezone())
        return start, latest(self.end, start + DAY)

    def is_open(self, instant: datetime) -> bool:
        started = latest(self.start, instant)
        is_in_hours = self.runs_on(started.date()) and instant < latest(self.end, started + DAY)
        return is_in_hours and bool(not self.periods or self.business_at(instant))

    @property
    def parts(self) -> list[Period]:
        return [Period.parse(text) for text in self.periods]

    def business_at(self, instant: datetime) -> str:
        clock = timezone.localtime(instant).time()
        return next((part.business for part in self.parts if part.start <= clock < part.end), "")

    def next_start(self, instant: datetime) -> datetime | None:
        lasts = sorted(
            latest(clock, instant) for clock in [each.start for each in self.parts] or [self.start]
        )
        starts = (last + DAY * days for days in range(1, 367) for last in lasts)
        return next((start for start in starts if self.runs_on(start.date())), None)

    def last_close(self, instant: datetime) -> datetime:
        """The latest market close up to `instant`.

        It ignores holidays and the calendar, so one entered by mistake expires no order.
        """
        return latest(self.close or self.end, instant)

    @property
    def day_labels(self) -> list[str]:
        return [str(WEEKDAYS_ABBR[DAY_NAMES.index(day)]) for day in self.days]

    @property
    def coming_holidays(self) -> list[str]:
        return [day for day in self.holidays if day >= timezone.localdate().isoformat()]

    def runs_on(self, day: date) -> bool:
        if (text := day.isoformat()) in self.holidays or text in self.closed_days:
            return False
        return DAY_NAMES[day.weekday()] in self.days or text in self.extra_days


def latest(clock: time, instant: datetime) -> datetime:
    """The latest moment, up to `instant`, at which the time of day was `clock`."""
    local = timezone.localtime(instant)
    today = datetime.combine(local.date(), clock, local.tzinfo)
    return today if today <= local else today - DAY
