"""A line's page, and its buttons."""

from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.models import Event
from console.views import PAGE_SIZE, go_back
from sessions_app.journal import reading
from sessions_app.lines import board, controls, failover
from sessions_app.models import Line, Route


class LogSearch(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=100,
        widget=forms.SearchInput(attrs={"placeholder": _("Type, report number, order number or symbol")}),
    )
    direction = forms.ChoiceField(
        label=_("Direction"),
        required=False,
        choices=[("", _("Both")), ("in", _("Received")), ("out", _("Sent"))],
    )
    heartbeats = forms.BooleanField(label=_("Show heartbeats"), required=False)
    before = forms.IntegerField(required=False, min_value=1)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(Line.with_retired.select_related("status"), pk=pk)
    if "timeline" in request.GET:
        page = Paginator(Event.objects.filter(subject=line.subject), PAGE_SIZE).get_page(
            request.GET.get("page")
        )
        return render(request, "sessions_app/timeline.html", {"line": line, "page": page})
    search = LogSearch(request.GET)
    context: dict[str, Any] = {"line": line, "search": search}
    if search.is_valid():
        wanted = search.cleaned_data
        log = reading.search(line, wanted.pop("q").split(), **wanted)
        context |= {"entries": log.entries, "older": log.older}
    return render(request, "sessions_app/line.html", context)


@require_POST
@requires(Permission.OPERATE)
def start(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(Line, pk=pk)
    controls.start(line, actor_of(request), counts_cleared="counts_cleared" in request.POST)
    return go_back(request)


@require_POST
@requires(Permission.OPERATE)
def stop(request: HttpRequest, pk: int) -> HttpResponse:
    controls.stop(get_object_or_404(Line, pk=pk), actor_of(request))
    return go_back(request)


@require_POST
@requires(Permission.OPERATE)
def switch(request: HttpRequest, pk: int, route: str) -> HttpResponse:
    if route not in Route.values:
        raise Http404
    failover.switch(board.named(get_object_or_404(Line, pk=pk).name), Route(route), actor_of(request))
    return go_back(request)
