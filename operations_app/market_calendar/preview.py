"""What a change to one date would do to each schedule, and to all that use it."""

import copy
import hashlib
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from django.utils import timezone

from console.market_calendar.section import as_row
from console.models import CalendarDay, Schedule
from console.models.schedules import DAY
from files_app.models import Account
from marketdata_app.models import Feed
from sessions_app.models import Line, Order
from sessions_app.models.orders import WORKING


@dataclass
class Users:
    """The enabled things that have one schedule."""

    lines: list[str] = field(default_factory=list)
    feeds: list[str] = field(default_factory=list)
    accounts: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.lines or self.feeds or self.accounts)


@dataclass(frozen=True)
class Effect:
    schedule: Schedule
    users: Users
    hours: tuple[datetime, datetime]
    # Whether it runs in these hours after the change, and whether they have begun and not ended.
    runs: bool
    is_now: bool


class Preview:
    def __init__(self, day: date, after: CalendarDay | None) -> None:
        calendar = {each.date: each for each in CalendarDay.objects.all()}
        self.day, self.before, self.after = day, calendar.pop(day, None), after
        self.changed: list[Effect] = []
        # Hours that touch the date and go ahead as before, such as the rest of the night before.
        self.kept: list[Effect] = []
        users, now = _users(), timezone.now()
        self.always_on = users[None]
        for old in Schedule.objects.order_by("start", "name"):
            new = copy.copy(old)
            new.follow([*calendar.values(), *filter(None, [after])])
            for first_day in (day - DAY, day):
                start, end = old.hours_on(first_day)
                effect = Effect(old, users[old.pk], (start, end), new.runs_on(first_day), start <= now < end)
                if effect.runs != old.runs_on(first_day):
                    self.changed.append(effect)
                elif effect.runs and effect.users and end.date() >= day and end > now:
                    self.kept.append(effect)

    @property
    def is_change(self) -> bool:
        return (self.before and as_row(self.before)) != (self.after and as_row(self.after))

    @property
    def dropped_lines(self) -> list[str]:
        """The lines that are in their hours, and would disconnect at once."""
        return [name for each in self.changed if each.is_now and not each.runs for name in each.users.lines]

    def open_orders(self) -> int:
        lines = list(Line.objects.filter(name__in=self.dropped_lines).values_list("pk", flat=True))
        return Order.objects.filter(line__in=lines, state__in=WORKING).count()

    @property
    def shown(self) -> str:
        """A fingerprint. The form sends it back, to prove that what is applied is what was previewed."""
        effects = [
            (each.schedule.pk, each.users, each.hours, each.runs, each.is_now) for each in self.changed
        ]
        facts = [entry and as_row(entry) for entry in (self.before, self.after)], self.day, effects
        return hashlib.sha256(repr(facts).encode()).hexdigest()


def _users() -> dict[str | None, Users]:
    found: dict[str | None, Users] = defaultdict(Users)
    for model, kind in ((Line, "lines"), (Feed, "feeds"), (Account, "accounts")):
        for schedule, name in (
            model.objects.filter(enabled=True).order_by("name").values_list("schedule", "name")
        ):
            getattr(found[schedule], kind).append(name)
    return found
