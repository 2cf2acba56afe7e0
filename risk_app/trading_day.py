"""Which fills and opening positions make up a position. Limits and the Positions page both go by this."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

from django.utils import timezone

from console.models import Schedule
from console.models.schedules import DAY, latest
from risk_app.models import OpeningPosition
from sessions_app.interfaces import FAMILIES
from sessions_app.models import Line, OrderNumberScope

# Every market is shut then.
TURNOVER = time(6)
SATURDAY = 5
# No run of holidays is longer.
LONGEST_BREAK = timedelta(days=20)
# Inside `Day`, `date` is its field.
Date = date


@dataclass(frozen=True)
class Calendar:
    """Weekdays, less the holidays that the lines' schedules agree on."""

    holidays: frozenset[str]

    @classmethod
    def load(cls) -> Self:
        in_use = Schedule.objects.filter(pk__in=Line.objects.values("schedule"))
        lists = [frozenset(each) for each in in_use.values_list("holidays", flat=True) if each]
        return cls(frozenset.intersection(*lists) if lists else frozenset())

    def on_or_after(self, day: date) -> date:
        while day.weekday() >= SATURDAY or day.isoformat() in self.holidays:
            day += DAY
        return day

    def day_of(self, scope: OrderNumberScope) -> date:
        """A night session belongs to the trading day that follows it."""
        family = FAMILIES.get(scope.family)
        is_overnight = bool(family and family.order_rules.is_overnight(scope.market))
        return self.on_or_after(scope.trading_session + DAY * is_overnight)


@dataclass(frozen=True)
class Day:
    """A trading day: its opening positions, the night session before it, and its own sessions.

    The present one also has tonight's session until the turnover. So a position runs on through the evening,
    and the next day's opening positions may be imported at any time before then.
    """

    date: Date
    calendar: Calendar
    at: datetime
    includes_tonight: bool

    @classmethod
    def now(cls) -> Self:
        at, calendar = timezone.now(), Calendar.load()
        return cls(calendar.on_or_after(latest(TURNOVER, at).date()), calendar, at, includes_tonight=True)

    @classmethod
    def of(cls, day: Date) -> Self:
        calendar = Calendar.load()
        return cls(calendar.on_or_after(day), calendar, timezone.now(), includes_tonight=False)

    @property
    def changes_at(self) -> datetime:
        """When `now` or `is_open` may next answer otherwise. Sessions end on the hour."""
        return self.at.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)

    def scopes(self) -> list[OrderNumberScope]:
        recent = OrderNumberScope.objects.filter(trading_session__gte=self.date - LONGEST_BREAK)
        return [scope for scope in recent.order_by("id") if self.counts(scope)]

    def counts(self, scope: OrderNumberScope) -> bool:
        """Say whether the scope's fills are part of this day's positions."""
        own = self.calendar.day_of(scope)
        return own >= self.date if self.includes_tonight else own == self.date

    def is_open(self, scope: OrderNumberScope) -> bool:
        """Say whether the scope's orders may still be working."""
        return scope.ends_at > self.at

    def openings(self) -> list[tuple[str, int, str, int]]:
        """Return each one's branch, account, symbol and quantity."""
        rows = OpeningPosition.objects.filter(trading_day=self.date)
        return list(rows.values_list("broker", "account", "symbol", "quantity"))
