from collections.abc import Iterator

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone, translation
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import actor_of
from console.errors import Invalid
from console.exports import Rows, csv_response
from operations_app.timeline import Entry, Place, Source, Timeline
from protocols.text import Text

PAGE_SIZE, EXPORT_BATCH = 100, 5000
COLUMNS = ("time", "source", "level", "subject", "actor", "text", "details")


class Instant(forms.DateTimeField):
    widget = forms.DateTimeInput(attrs={"type": "datetime-local"})


class PeriodForm(forms.Form):
    start = Instant(label=_("From"), required=False)
    end = Instant(label=_("Until"), required=False)
    source = forms.ChoiceField(label=_("Source"), required=False, choices=[("", _("All")), *Source.choices])
    subject = forms.CharField(label=_("Name or person"), required=False, max_length=200)


def overview(request: HttpRequest) -> HttpResponse:
    form = PeriodForm(request.GET)
    context: dict[str, object] = {"form": form}
    try:
        if form.is_valid():
            timeline = Timeline(actor_of(request), **form.cleaned_data)
            after = Place.parse(place) if (place := request.GET.get("after")) else None
            found = timeline.page(PAGE_SIZE + 1, after, newest_first=True)
            older = str(found[-2].place) if len(found) > PAGE_SIZE else ""
            context |= {"entries": found[:PAGE_SIZE], "older": older, "start": timeline.start}
    except Invalid as error:
        form.add_error(None, error.text.render(gettext))
    return render(request, "operations_app/timeline.html", context, status=422 if form.errors else 200)


def export(request: HttpRequest) -> HttpResponseBase:
    if not (form := PeriodForm(request.GET)).is_valid():
        key, errors = next(iter(form.errors.items()))
        raise Invalid(Text("%(title)s: %(text)s", title=key, text=str(errors[0])))
    pages = Timeline(actor_of(request), **form.cleaned_data).pages(EXPORT_BATCH)
    return csv_response("timeline.csv", COLUMNS, _rows(pages, translation.get_language()))


def _rows(pages: Iterator[list[Entry]], language: str | None) -> Iterator[Rows]:
    """Yield the export's rows.

    They are read after the view has returned, so the language is set again for each page.
    """
    while True:
        with translation.override(language):
            entries = next(pages, None)
        if entries is None:
            return
        yield [
            (
                _time(each),
                each.source.value,
                each.level.value,
                each.subject,
                each.actor,
                each.text,
                each.details,
            )
            for each in entries
        ]


def _time(entry: Entry) -> str:
    return timezone.localtime(entry.place.at).isoformat(" ", "milliseconds")
