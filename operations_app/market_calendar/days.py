"""The list of dates, and the page that changes one after a preview."""

from itertools import groupby
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import Actor, Permission, actor_of, requires
from console.config import sections
from console.fields import Choice
from console.locks import Lock
from console.market_calendar import coverage, section
from console.market_calendar.section import MAX_NAME_LENGTH, Day, DayName, as_row
from console.models import CalendarDay, DayState
from operations_app.market_calendar.preview import Preview

USUAL = "usual"
CHOICES = [*DayState.choices, (USUAL, _("A usual day"))]


class ChangeForm(forms.Form):
    date = Day(label=_("Date"), help_text=_("A night session belongs to the day on which it starts."))
    state = Choice(label=_("Market"), choices=CHOICES)
    name = DayName(
        label=_("Name"),
        max_length=MAX_NAME_LENGTH,
        required=False,
        help_text=_("Such as the typhoon's name."),
    )

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["state"] != USUAL and not self.cleaned_data["name"]:
            self.add_error("name", forms.Field.default_error_messages["required"])

    def preview(self) -> Preview:
        values = self.cleaned_data
        return Preview(values["date"], None if values["state"] == USUAL else CalendarDay(**values))


def overview(request: HttpRequest) -> HttpResponse:
    today = timezone.localdate()
    years = [
        (year, list(days)) for year, days in groupby(CalendarDay.objects.all(), lambda day: day.date.year)
    ]
    context = {
        "years": [each for each in years if each[0] >= today.year],
        "past_years": [each for each in reversed(years) if each[0] < today.year],
        "today": today,
        "gap": coverage.warning(),
        "coming_year": coverage.coming_year(),
    }
    return render(request, "operations_app/calendar/overview.html", context)


@requires(Permission.OPERATE)
def change(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = ChangeForm(request.POST) if request.method == "POST" else ChangeForm(initial=_initial(request))
    context: dict[str, Any] = {"form": form}
    if form.is_valid() and "back" not in request.POST:
        with Lock.CONFIGURATION.transaction():
            preview = form.preview()
            if not preview.is_change:
                messages.info(request, gettext("The calendar already says so."))
                return redirect("calendar")
            if Permission.CONFIGURE not in actor.permissions and (refusal := _beyond_an_operator(preview)):
                form.add_error(None, refusal)
            elif request.POST.get("shown") == preview.shown:
                _apply(preview, actor)
                messages.success(request, gettext("Applied."))
                return redirect("calendar")
            else:
                context |= {"preview": preview, "is_stale": "shown" in request.POST}
    page = "preview" if "preview" in context else "day"
    return render(request, f"operations_app/calendar/{page}.html", context)


def _initial(request: HttpRequest) -> dict[str, Any]:
    try:
        day = Day().clean(request.GET.get("date"))
    except forms.ValidationError:
        return {}
    stored = CalendarDay.objects.filter(pk=day).first()
    return as_row(stored) if stored else {"date": day.isoformat()}


def _beyond_an_operator(preview: Preview) -> str:
    """An operator may close more of a coming day, and take back a closure that was made by hand."""
    before, after = preview.before, preview.after
    if preview.day < timezone.localdate():
        return gettext("Only an admin can change a day that has passed.")
    if after and after.state == DayState.OPEN:
        return gettext("Only an admin can add an extra opening.")
    closes_more = before and after and before.state != DayState.CLOSED and after.state == DayState.CLOSED
    if before and not before.is_unplanned and not closes_more:
        return gettext("This date is in the planned calendar. Only an admin can change it.")
    return ""


def _apply(preview: Preview, actor: Actor) -> None:
    before, after = preview.before, preview.after
    if after:
        sections.apply({"calendar": [as_row(after)]}, actor)
        if after.state != DayState.OPEN and (not before or before.is_unplanned):
            CalendarDay.objects.filter(pk=after.pk).update(is_unplanned=True)
    elif before:
        section.remove(before, actor)
