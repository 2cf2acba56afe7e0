"""The `[[schedule]]` section of the configuration, and the pages that edit it."""

from datetime import time
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import Permission, actor_of, requires
from console.config import sections
from console.config.rows import RowSection, cleaned
from console.config.sections import Row
from console.fields import Clock, Dates, Name
from console.models import Schedule
from console.models.schedules import DAY_NAMES

WEEKDAYS = list(DAY_NAMES[:5])


class Days(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def to_python(self, value: Any) -> list[str]:
        return [day.strip().lower()[:3] for day in super().to_python(value) or ()]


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
        help_text=_("One date to a line. A night session belongs to the day on which it starts."),
    )


def _as_row(values: Row) -> Row:
    def plain(value: Any) -> Any:
        return value.isoformat("seconds" if value.second else "minutes") if isinstance(value, time) else value

    row = {key: plain(values[key]) for key in ScheduleForm.base_fields if values[key] is not None}
    return row | {"days": [day for day in DAY_NAMES if day in values["days"]]}


class ScheduleSection(RowSection):
    section = "schedule"
    keys = tuple(ScheduleForm.base_fields)

    def export(self) -> list[Row]:
        return [_as_row(vars(schedule)) for schedule in Schedule.objects.all()]

    def check(self, values: Row) -> Row:
        return _as_row(cleaned(ScheduleForm({"days": WEEKDAYS, **values})))

    def store(self, values: Row) -> None:
        Schedule(**values).save()


def overview(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    rows = [(each, each.is_open(now), each.next_start(now)) for each in Schedule.objects.all()]
    return render(request, "console/schedules.html", {"rows": rows})


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, name: str = "") -> HttpResponse:
    initial = _as_row(vars(get_object_or_404(Schedule, pk=name))) if name else {"days": WEEKDAYS}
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
