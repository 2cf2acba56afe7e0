"""The `[[calendar]]` section of the configuration. Every change to the calendar goes through here."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.config.rows import RowSection, cleaned
from console.config.sections import Change, Row
from console.errors import Invalid
from console.fields import MAX_DATES, Choice, half_width, read_date
from console.locks import Lock
from console.models import AuditEntry, CalendarDay, DayState, Schedule
from protocols.text import Text

FIRST_YEAR = 2000
YEARS_AHEAD = 10
MAX_NAME_LENGTH = 100
# What people and programs write around a date: the era, the day of the week, or midnight.
AROUND_A_DATE = re.compile(r"^'|^(中華)?民國|^西元|\(\D{1,9}\)$|[T ]0?0:00(:00(\.0+)?)?$")


def years() -> range:
    return range(FIRST_YEAR, timezone.localdate().year + YEARS_AHEAD + 1)


class Day(forms.Field):
    widget = forms.TextInput(attrs={"placeholder": "YYYY-MM-DD"})

    def to_python(self, value: Any) -> date | None:
        if not (text := half_width(str(value or ""))):
            return None
        day = read_date(re.sub(r"\s*([-/.年月日])\s*", r"\1", AROUND_A_DATE.sub("", text[:60]).strip()))
        if day.year not in (known := years()):
            message = gettext("%(text)s is not in the years %(first)s to %(last)s.")
            raise forms.ValidationError(message % {"text": text[:40], "first": known[0], "last": known[-1]})
        return day


class DayName(forms.CharField):
    def to_python(self, value: Any) -> str:
        return " ".join(unicodedata.normalize("NFC", super().to_python(value) or "").split())

    def validate(self, value: str) -> None:
        super().validate(value)
        if not value.isprintable():
            raise forms.ValidationError(gettext("Use printable characters only."))


class DayForm(forms.Form):
    date = Day(label=_("Date"))
    state = Choice(label=_("Market"), choices=DayState.choices)
    name = DayName(label=_("Name"), max_length=MAX_NAME_LENGTH)


def as_row(day: CalendarDay) -> Row:
    return {"date": day.date.isoformat(), "state": str(day.state), "name": day.name}


class CalendarSection(RowSection):
    section = "calendar"
    keys = tuple(DayForm.base_fields)

    def export(self) -> list[Row]:
        return [as_row(day) for day in CalendarDay.objects.all()]

    def check(self, values: Row) -> Row:
        return as_row(CalendarDay(**cleaned(DayForm({"state": DayState.CLOSED, **values}))))

    def store(self, values: Row) -> None:
        CalendarDay(**values).save()

    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        if changes := super().apply([_with_iso_date(row) for row in rows], actor):
            if CalendarDay.objects.count() > MAX_DATES:
                raise Invalid(Text("The market calendar holds at most %(most)s dates.", most=MAX_DATES))
            _copy_to_schedules()
        return changes


def remove(day: CalendarDay, actor: Actor) -> None:
    with Lock.CONFIGURATION.transaction():
        was = {"state": [day.state, None], "name": [day.name, None]}
        AuditEntry.record(actor.name, "calendar.remove", day.date.isoformat(), **was)
        CalendarDay.objects.filter(pk=day.pk).delete()
        _copy_to_schedules()


def _with_iso_date(row: Row) -> Row:
    """A row is matched by its date, however that is spelt. `check` reports one that cannot be read."""
    with suppress(forms.ValidationError):
        return row | {"date": Day().clean(row.get("date")).isoformat()}
    return row


def _copy_to_schedules() -> None:
    calendar, schedules = list(CalendarDay.objects.all()), list(Schedule.objects.all())
    for schedule in schedules:
        schedule.follow(calendar)
    Schedule.objects.bulk_update(schedules, ["closed_days", "extra_days"])
