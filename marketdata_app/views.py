from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from console import exports, layouts
from console.access import Permission, actor_of, requires
from console.config import sections
from console.errors import Invalid
from console.fields import half_width
from marketdata_app import config, controls
from marketdata_app.forms import FeedForm, RangeForm, SearchForm
from marketdata_app.models import Feed, Fetch
from marketdata_app.reading import Reader, Search, resuming_after

PAGE_SIZE = 100
MAX_SEARCH = 200


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "marketdata_app/feeds.html", {"has_feeds": Feed.objects.exists()})


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    feed = controls.get(pk=pk)
    used = [] if feed.is_mainboard else [e for c, e in layouts.everything().items() if c.endswith("-feed")]
    context = {"feed": feed, "range": RangeForm(), "provisional": [e for e in used if not e.is_trusted]}
    return render(request, "marketdata_app/feed.html", context)


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    initial = config.as_form_data(config.settings_of(controls.get(pk=pk)) if pk else config.DEFAULTS)
    form = FeedForm(request.POST if request.method == "POST" else None, initial=initial)
    form.fields["name"].disabled = bool(pk)
    if form.is_valid() and not pk and Feed.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", _("Another feed already has this name."))
    if form.is_valid():
        try:
            sections.apply({"feed": [config.from_form_data(form.cleaned_data)]}, actor_of(request))
        except Invalid as error:
            form.add_error(None, error.text.render(_))
        else:
            messages.success(request, _("Applied."))
            return redirect(controls.get(name=form.cleaned_data["name"]))
    context = {"form": form, "title": initial.get("name") or _("Add a feed"), "back": "feeds"}
    return render(request, "console/form.html", context)


@require_POST
@requires(Permission.OPERATE)
def recover(request: HttpRequest, pk: int) -> HttpResponse:
    feed, form = controls.get(pk=pk), RangeForm(request.GET or request.POST)  # a gap's button uses the query
    numbers = form.cleaned_data if form.is_valid() else {"first": 0, "last": 0}
    controls.recover(feed, numbers["first"], numbers["last"], actor_of(request))
    messages.info(request, _("Recovery of %(first)s to %(last)s is requested.") % numbers)
    return redirect(feed)


@require_POST
@requires(Permission.OPERATE)
def download(request: HttpRequest, pk: int) -> HttpResponse:
    feed = controls.get(pk=pk)
    controls.download(feed, request.POST.get("file_code", ""), actor_of(request))
    return redirect(feed)


def file(request: HttpRequest, pk: int) -> StreamingHttpResponse:
    fetch = get_object_or_404(Fetch.objects.exclude(file_code=""), pk=pk, state=Fetch.State.DONE)
    return exports.download(fetch.file_code, "application/octet-stream", iter([bytes(fetch.content)]))


def search(request: HttpRequest, pk: int) -> HttpResponse:
    feed, form = controls.get(pk=pk), SearchForm(request.GET)
    found = Reader(feed).search(Search(**form.cleaned_data), PAGE_SIZE) if form.is_valid() else []
    if not feed.is_mainboard:
        del form.fields["format"]
    context: dict[str, Any] = {"feed": feed, "form": form, "found": found}
    context["layout"] = None if feed.is_mainboard else layouts.get("D01-feed")
    context["resume"] = resuming_after(found[-1]) if len(found) >= PAGE_SIZE else None
    return render(request, "marketdata_app/messages.html", context)


def quotes(request: HttpRequest) -> HttpResponse:
    typed = half_width(request.GET.get("q", ""))[:MAX_SEARCH]
    return render(request, "marketdata_app/quotes.html", {"search": "".join(filter(str.isprintable, typed))})
