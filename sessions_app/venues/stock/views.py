"""TWSE and TPEx sockets: the grid of assignments, a standard set, and the move to a backup."""

import json
from hashlib import sha256
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import secrets
from console.access import Permission, actor_of, requires
from console.errors import Conflict, Refusal
from console.fields import Number
from console.locks import Lock
from console.views import PAGE_SIZE
from protocols.text import Text
from protocols.twse.files import TABLES
from sessions_app.lines import board, config, edits, failover
from sessions_app.lines.board import LineView
from sessions_app.lines.edits import Edit
from sessions_app.lines.forms import settings_of
from sessions_app.models import Line, Route
from sessions_app.venues.stock import listings, sockets, standard_set
from sessions_app.venues.stock.forms import SocketForm
from sessions_app.venues.stock.settings import SocketSettings, business_now
from sessions_app.views.assignments import review_of, unseal, version_of

GRID_KEYS = ("socket_id", "function", "source_ip", "source_port", "backup_source_ip", "backup_source_port")
SHARED_KEYS = ("protocol", "broker", "host", "port", "source_ip", "password")

GridRow = type("GridRow", (forms.Form,), {key: SocketForm.base_fields[key] for key in GRID_KEYS})


class StandardSetForm(forms.Form):
    group = Number(label=_("The xx of ports 21xx1 to 21xx9"), min_value=0, max_value=99, initial=0)
    order_sockets = Number(
        label=_("Order sockets"), min_value=0, max_value=standard_set.MAX_ORDER_SOCKETS, initial=6
    )
    with_hours = forms.BooleanField(label=_("Connect in the usual hours only"), required=False, initial=True)

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields = {key: SocketForm().fields[key] for key in SHARED_KEYS} | self.fields
        self.fields["password"].required, self.fields["password"].help_text = True, ""


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "sessions_app/sockets.html", {"groups": _groups()})


def _groups() -> list[list[tuple[LineView, Text, Text]]]:
    """One for each broker at each market."""
    views = {view.line.pk: view for view in board.views(protocol__in=sockets.PROTOCOLS)}
    groups: dict[tuple[str, str], list[tuple[LineView, Text, Text]]] = {}
    for line in sockets.everywhere().filter(pk__in=views):
        groups.setdefault((line.protocol, line.broker), []).append(
            (views[line.pk], sockets.port_warning(line), business_now(line).label)
        )
    return list(groups.values())


@requires(Permission.CONFIGURE)
def grid(request: HttpRequest, pk: int) -> HttpResponse:
    """Every socket beside this one."""
    with Lock.CONFIGURATION.transaction():
        line = get_object_or_404(sockets.everywhere(), pk=pk)
        views = sorted(
            board.views(protocol=line.protocol, broker=line.broker),
            key=lambda v: SocketSettings.of(v.line).socket_id,
        )
        version = sha256("".join(map(version_of, views)).encode()).hexdigest()
        typed = None
        if request.method == "POST":
            if request.POST.get("version") != version:
                raise Conflict(Text("Someone changed this line meanwhile. Here it is as it stands now."))
            typed = unseal(request.POST["reviewed"]) if "reviewed" in request.POST else request.POST.dict()
        rows = {
            view.line.pk: GridRow(typed, prefix=str(view.line.pk), initial=settings_of(view.line))
            for view in views
        }
        planned = _plan(views, rows) if typed else None
        if planned and "back" not in request.POST:
            if "reviewed" not in request.POST:
                sealed = {"reviewed": secrets.encrypt(json.dumps(typed)), "version": version}
                return render(request, "sessions_app/line_review.html", review_of(planned) | sealed)
            edits.save(planned, actor_of(request))
            messages.success(request, gettext("Applied."))
            return redirect("sockets")
    if planned == []:
        messages.info(request, gettext("Nothing to change."))
    context = {"line": line, "rows": [(view, rows[view.line.pk]) for view in views], "version": version}
    return render(request, "sessions_app/socket_grid.html", context)


def _plan(views: list[LineView], rows: dict[int, forms.Form]) -> list[Edit] | None:
    """None if any row has a problem, which is then on its form."""
    if not all([row.is_valid() for row in rows.values()]):  # noqa: C419  every row is checked
        return None
    planned = [
        config.edit_from(view, _as_settings(view.line, rows[view.line.pk].cleaned_data)) for view in views
    ]
    planned = [edit for edit in planned if edit.differences]
    for edit, key, problem in edits.problems(planned):
        rows[edit.after.pk].add_error(key if key in GRID_KEYS else None, problem.render(gettext))
    return None if any(row.errors for row in rows.values()) else planned


def _as_settings(line: Line, values: dict[str, Any]) -> dict[str, Any]:
    """A socket that changes function sheds the settings of its old one."""
    kept = line.venue.for_line(
        Line(protocol=line.protocol, settings={"function": values["function"]})
    ).own_keys
    shed = {key: value for key, value in SocketForm.DEFAULTS.items() if key not in kept}
    return {key: "" if value is None else value for key, value in (shed | values).items()}


@requires(Permission.CONFIGURE)
def add_standard_set(request: HttpRequest) -> HttpResponse:
    form = StandardSetForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        options = dict(form.cleaned_data)
        try:
            standard_set.create({key: options.pop(key) for key in SHARED_KEYS}, actor_of(request), **options)
        except Refusal as refusal:
            form.add_error(None, refusal.text.render(gettext))
        else:
            messages.success(
                request, gettext("Added, and switched off. Check each password, then start them.")
            )
            return redirect("sockets")
    note = gettext(
        "Socket 01 sends files, 02 receives them, 03 takes trade reports, and the rest carry orders."
    )
    context = {"form": form, "title": gettext("Add a standard set"), "back": "sockets", "note": note}
    return render(request, "console/form.html", context)


@requires(Permission.OPERATE)
def move(request: HttpRequest, pk: int) -> HttpResponse:
    view = next(iter(board.views(pk=pk)), None)
    if not (view and view.line.backup_source):
        raise Http404
    if request.method == "POST" and request.POST.get("route") in Route.values:
        route, has_phoned = Route(request.POST["route"]), "phoned" in request.POST
        failover.switch(view, route, actor_of(request), has_phoned=has_phoned)
        return redirect(view.line)
    line = view.line
    target = (line.source_ip, line.source_port) if line.on_backup_source else line.backup_source
    return render(request, "sessions_app/socket_move.html", {"view": view, "line": line, "target": target})


class StockSearch(forms.Form):
    q = forms.CharField(label=_("Search"), required=False, max_length=40, widget=forms.SearchInput)
    file = forms.ChoiceField(label=_("File"), required=False, choices=[(code, code) for code in TABLES])


def stock_search(request: HttpRequest) -> HttpResponse:
    search = StockSearch(request.GET)
    wanted = search.cleaned_data if search.is_valid() else {}
    found = listings.search(wanted.get("q", ""), wanted.get("file") or "T30")
    page = Paginator(found, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {"search": search, "page": page, "rows": [listings.present(stock) for stock in page]}
    return render(request, "sessions_app/stocks.html", context)
