"""When a connection should be up, in Taipei time."""

from datetime import date, datetime, time, timedelta

from django.db import models
from django.utils import timezone
from django.utils.dates import WEEKDAYS_ABBR

DAY = timedelta(days=1)
DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Schedule(models.Model):
    """Hours that end at or before their start run past midnight, and belong to their first day."""

    name = models.CharField(max_length=64, primary_key=True)
    days = models.JSONField()
    start = models.TimeField()
    end = models.TimeField()
    # When the market drops its open orders, if that is before `end`.
    close = models.TimeField(null=True)
    holidays = models.JSONField(default=list)

    class Meta:
        ordering = ["name"]

    def is_open(self, instant: datetime) -> bool:
        started = _latest(self.start, instant)
        return self.runs_on(started.date()) and instant < _latest(self.end, started + DAY)

    def next_start(self, instant: datetime) -> datetime | None:
        starts = (_latest(self.start, instant) + DAY * days for days in range(1, 367))
        return next((start for start in starts if self.runs_on(start.date())), None)

    def last_close(self, instant: datetime) -> datetime:
        """By the clock alone, so that a holiday entered by mistake expires no order."""
        return _latest(self.close or self.end, instant)

    @property
    def day_labels(self) -> list[str]:
        return [str(WEEKDAYS_ABBR[DAY_NAMES.index(day)]) for day in self.days]

    @property
    def coming_holidays(self) -> list[str]:
        return [day for day in self.holidays if day >= timezone.localdate().isoformat()]

    def runs_on(self, day: date) -> bool:
        return DAY_NAMES[day.weekday()] in self.days and day.isoformat() not in self.holidays


def _latest(clock: time, instant: datetime) -> datetime:
    """The last time, up to `instant`, that the clock read so."""
    local = timezone.localtime(instant)
    today = datetime.combine(local.date(), clock, local.tzinfo)
    return today if today <= local else today - DAY
