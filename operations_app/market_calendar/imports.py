"""Many dates at once, from a file or a proposal. An admin reviews them, and ticks those to apply."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext

from console.access import Permission, actor_of, requires
from console.config import sections
from console.config.rows import RowError
from console.config.sections import Row
from console.config.tables import TableProblems
from console.errors import Invalid, Refusal
from console.fields import half_width
from console.locks import Lock
from console.market_calendar import coverage, proposal, reading, section
from console.market_calendar.section import CalendarSection, as_row
from console.models import CalendarDay
from console.tables.reading import MAX_PROBLEMS
from operations_app.market_calendar.preview import Preview
from protocols.text import Text


@dataclass(frozen=True)
class Item:
    before: CalendarDay | None
    after: CalendarDay

    @property
    def is_same(self) -> bool:
        return bool(self.before and as_row(self.before) == as_row(self.after))

    @property
    def dropped_lines(self) -> int:
        """How many lines would disconnect at once. Only today's hours and last night's can be under way."""
        is_near = 0 <= (timezone.localdate() - self.after.date).days <= 1
        return len(Preview(self.after.date, self.after).dropped_lines) if is_near else 0

    @property
    def is_ticked(self) -> bool:
        return not self.before and not self.dropped_lines

    @property
    def shown(self) -> str:
        """The checkbox's value: the entry, and what it was seen to replace."""
        replaced = self.before and [self.before.state, self.before.name]
        return json.dumps([as_row(self.after), replaced, bool(self.dropped_lines)], ensure_ascii=False)


@requires(Permission.CONFIGURE)
def upload(request: HttpRequest) -> HttpResponse:
    context: dict[str, Any] = {"coming_year": coverage.coming_year()}
    try:
        if request.method == "POST":
            if not (file := request.FILES.get("file")):
                raise Invalid(Text("Choose a file."))
            found = reading.read(file.read(reading.SIZE.most_bytes + 1))
            return _review(request, found.rows, found.notes)
    except TableProblems as error:
        shown = error.problems[:MAX_PROBLEMS]
        context["problems"] = [(each, each.cause(gettext)) for each in shown]
        context["has_more"] = len(error.problems) > len(shown)
        context["has_sheets"] = any(each.sheet for each in shown)
    except Refusal as refusal:
        context["refusal"] = refusal.text
    return render(request, "operations_app/calendar/import.html", context)


@requires(Permission.CONFIGURE)
def propose(request: HttpRequest) -> HttpResponse:
    year, known = half_width(request.GET.get("year", str(coverage.coming_year()))), section.years()[-12:]
    if year not in map(str, known):
        raise Invalid(Text("Give a year from %(first)s to %(last)s.", first=known[0], last=known[-1]))
    note = Text(
        "This is worked out from the rules for public holidays and settlement days, and is not the "
        "exchanges' own list. Check each date against TWSE's and TAIFEX's notices."
    )
    return _review(request, proposal.propose(int(year)), [note])


@requires(Permission.CONFIGURE)
def apply(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return redirect("calendar-import")
    ticked = request.POST.getlist("day")
    rows = _rows_in(ticked)
    with Lock.CONFIGURATION.transaction():
        if any(not item.is_same and item.shown not in ticked for item in _items(rows)):
            messages.error(request, gettext("Nothing was applied: things have changed since this was shown."))
            return _review(request, rows, [])
        changes = sections.apply({"calendar": rows}, actor_of(request))
    messages.success(request, gettext("Dates applied: %(count)s.") % {"count": len(changes)})
    return redirect("calendar")


def _rows_in(ticked: list[str]) -> list[Row]:
    try:
        return [CalendarSection().check(json.loads(each)[0]) for each in ticked]
    except (ValueError, LookupError, TypeError, RecursionError, RowError):
        raise Invalid(Text("The review could not be read. Start it again.")) from None


def _items(rows: list[Row]) -> list[Item]:
    stored = {day.date: day for day in CalendarDay.objects.all()}
    days = [CalendarDay(**row | {"date": date.fromisoformat(row["date"])}) for row in rows]
    return [Item(stored.get(day.date), day) for day in days]


def _review(request: HttpRequest, rows: list[Row], notes: list[Text]) -> HttpResponse:
    items = _items(rows)
    context = {"items": items, "notes": notes, "has_changes": not all(item.is_same for item in items)}
    return render(request, "operations_app/calendar/review.html", context)
