"""Which fills and opening positions make up a position. Limits and the Positions page both go by this."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from console.models import CalendarDay, DayState, Schedule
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
    """The market calendar's trading days, less the holidays that the lines' schedules agree on."""

    holidays: frozenset[str]
    extra_days: frozenset[str] = frozenset()

    @classmethod
    def load(cls) -> Self:
        in_use = Schedule.objects.filter(pk__in=Line.objects.values("schedule"))
        lists = [frozenset(each) for each in in_use.values_list("holidays", flat=True) if each]
        states = {day.isoformat(): state for day, state in CalendarDay.objects.values_list("date", "state")}
        closed = frozenset(day for day, state in states.items() if state == DayState.CLOSED)
        extra = frozenset(day for day, state in states.items() if state == DayState.OPEN)
        return cls(closed.union(frozenset.intersection(*lists) if lists else ()), extra)

    def is_trading_day(self, day: date) -> bool:
        text = day.isoformat()
        return text not in self.holidays and (day.weekday() < SATURDAY or text in self.extra_days)

    def on_or_after(self, day: date) -> date:
        while not self.is_trading_day(day):
            day += DAY
        return day

    def closed_before(self, day: date) -> list[date]:
        """The days since the trading day before this one."""
        found = []
        while not self.is_trading_day(day := day - DAY):
            found.append(day)
        return found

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

    def opening_rows(self) -> QuerySet[OpeningPosition]:
        """Those imported for a day that was then closed stand, until the branch has newer ones."""
        rows, own = OpeningPosition.objects, Q(trading_day=self.date)
        closed = rows.filter(trading_day__in=self.calendar.closed_before(self.date))
        for broker, day in closed.values_list("broker").annotate(Max("trading_day")):
            if not rows.filter(trading_day=self.date, broker=broker).exists():
                own |= Q(trading_day=day, broker=broker)
        return rows.filter(own)

    def openings(self) -> list[tuple[str, int, str, int]]:
        """Return each one's branch, account, symbol and quantity."""
        return list(self.opening_rows().values_list("broker", "account", "symbol", "quantity"))
