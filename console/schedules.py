"""The `[[schedule]]` section of the configuration, and the pages that edit it."""

import json
import re
from dataclasses import dataclass
from datetime import time
from itertools import pairwise
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console import registry
from console.access import Permission, actor_of, requires
from console.config import sections
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import Row
from console.errors import Conflict
from console.fields import Clock, Dates, Lines, Name
from console.locks import Lock
from console.market_calendar import coverage
from console.models import Schedule
from console.models.schedules import DAY_NAMES, Period
from protocols.text import Text

WEEKDAYS = list(DAY_NAMES[:5])


class Days(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def to_python(self, value: Any) -> list[str]:
        return [day.strip().lower()[:3] for day in super().to_python(value) or ()]


class Periods(Lines):
    def clean_one(self, text: str) -> str:
        clock = r"([01]?\d|2[0-3]):([0-5]\d)(:[0-5]\d)?"
        parts = re.fullmatch(rf"{clock}\s*[-~–]\s*{clock}\s+(\S+)", text.lower(), re.ASCII)
        if not parts or parts[7] not in registry.businesses:
            message = gettext("%(text)s is not like 08:30-13:30 regular. The businesses are %(choices)s.")
            raise forms.ValidationError(
                message % {"text": text[:40], "choices": ", ".join(registry.businesses)}
            )
        return "{:0>2}:{}{}-{:0>2}:{}{} {}".format(*parts.groups(""))


class ScheduleForm(forms.Form):
    name = Name(label=_("Name"))
    days = Days(label=_("Days"), choices=list(zip(DAY_NAMES, WEEKDAYS_ABBR.values(), strict=True)))
    start = Clock(label=_("Connect at"))
    end = Clock(label=_("Disconnect at"), help_text=_("An earlier time than the start is on the next day."))
    close = Clock(
        label=_("Market closes at"),
        required=False,
        help_text=_("Orders still open then are shown as expired. Empty: when the line disconnects."),
    )
    holidays = Dates(
        label=_("Holidays"),
        required=False,
        help_text=_(
            "For this schedule alone: the market's go in the market calendar. One date to a line. "
            "A night session belongs to the day on which it starts."
        ),
    )
    ignores_calendar = forms.BooleanField(
        label=_("Ignore the market calendar"),
        required=False,
        help_text=_("For a test system, or files that come on closed days too."),
    )
    periods = Periods(
        label=_("Businesses"),
        most=12,
        required=False,
        help_text=_("For TWSE and TPEx order sockets. One to a line, like 08:30-13:30 regular."),
    )

    def clean(self) -> None:
        if self.errors or not (periods := sorted(self.cleaned_data["periods"])):
            return
        self.cleaned_data["periods"] = periods
        parts = [Period.parse(text) for text in periods]
        clocks = [clock for part in parts for clock in part[:2]]
        in_turn = pairwise([self.cleaned_data["start"], *clocks, self.cleaned_data["end"]])
        if any(first > second for first, second in in_turn):
            self.add_error(
                "periods", gettext("Periods lie within the hours, on one day, and do not overlap.")
            )


def _as_row(values: Row) -> Row:
    def plain(value: Any) -> Any:
        return value.isoformat("seconds" if value.second else "minutes") if isinstance(value, time) else value

    row = {key: plain(values[key]) for key in ScheduleForm.base_fields if values[key] is not None}
    for key in ("periods", "ignores_calendar"):
        if not row[key]:
            del row[key]
    return row | {"days": [day for day in DAY_NAMES if day in values["days"]]}


def schedule_choices() -> list[tuple[str, str]]:
    return [("", gettext("Always on")), *Schedule.objects.values_list("pk", "pk")]


class ScheduleSection(RowSection):
    section = "schedule"
    keys = (*ScheduleForm.base_fields, "preset")

    def export(self) -> list[Row]:
        return [_as_row(vars(schedule)) for schedule in Schedule.objects.all()]

    def merge(self, before: Row, row: Row) -> Row:
        if "preset" not in row:
            return {**before, **row}
        if not (preset := registry.schedule_presets.get(str(row["preset"]))):
            choices = ", ".join(registry.schedule_presets)
            raise RowError({"preset": Text("Choose one of %(choices)s.", choices=choices)})
        return {**before, "periods": [], **preset, **row}

    def check(self, values: Row) -> Row:
        if not isinstance(values.get("ignores_calendar", False), bool):
            raise RowError({"ignores_calendar": Text("Write true or false, without quotes.")})
        return _as_row(cleaned(ScheduleForm({"days": WEEKDAYS, **values})))

    def store(self, values: Row) -> None:
        Schedule(**values).save()


@dataclass(frozen=True)
class Offer:
    """Corrected hours for a schedule that has an outdated preset's. Only an admin's click applies them."""

    before: Row
    after: Row

    @property
    def both(self) -> tuple[Row, Row]:
        return self.before, self.after

    @property
    def shown(self) -> str:
        """A fingerprint of the offer.

        The form sends it back, to prove that what is applied is what was reviewed.
        """
        return json.dumps(self.both, sort_keys=True)


def offer_for(schedule: Schedule) -> Offer | None:
    before = after = _as_row(vars(schedule))
    for corrections in registry.schedule_corrections:
        after = after | corrections(after)
    # A longer period may run into one that the site has added.
    return Offer(before, after) if after != before and ScheduleForm(after).is_valid() else None


@require_POST
@requires(Permission.CONFIGURE)
def update(request: HttpRequest, name: str) -> HttpResponse:
    with Lock.CONFIGURATION.transaction():
        offer = offer_for(get_object_or_404(Schedule, pk=name))
        if not offer or request.POST.get("shown") != offer.shown:
            raise Conflict(Text("The schedule has changed since it was shown. Check it again."))
        sections.apply({"schedule": [offer.after]}, actor_of(request))
    messages.success(request, gettext("Applied."))
    return redirect("schedules")


def overview(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    rows = [(each, each.is_open(now), each.next_start(now)) for each in Schedule.objects.all()]
    offers = [offer for schedule, *_rest in rows if (offer := offer_for(schedule))]
    context = {
        "rows": rows,
        "presets": registry.schedule_presets,
        "offers": offers,
        "gap": coverage.warning(),
    }
    return render(request, "console/schedules.html", context)


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, name: str = "") -> HttpResponse:
    initial = _as_row(vars(get_object_or_404(Schedule, pk=name))) if name else {"days": WEEKDAYS}
    if not name and (preset := request.GET.get("preset", "")) in registry.schedule_presets:
        initial |= {"name": preset, **registry.schedule_presets[preset]}
    form = ScheduleForm(request.POST if request.method == "POST" else None, initial=initial)
    form.fields["name"].disabled = bool(name)
    if form.is_valid() and not name and Schedule.objects.filter(pk=form.cleaned_data["name"]).exists():
        form.add_error("name", gettext("Another schedule already has this name."))
    if not form.is_valid():
        note = gettext("Lines follow the change at once: one that falls outside its hours disconnects.")
        context = {
            "form": form,
            "title": name or gettext("Add a schedule"),
            "back": "schedules",
            "note": note,
        }
        return render(request, "console/form.html", context)
    sections.apply({"schedule": [form.cleaned_data]}, actor_of(request))
    messages.success(request, gettext("Applied."))
    return redirect("schedules")
