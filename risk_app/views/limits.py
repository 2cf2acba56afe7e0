"""Listing limits, and changing one after a review."""

import hashlib
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.config import sections
from console.config.sections import Row
from console.fields import half_width
from console.locks import Lock
from risk_app.limits import config, preview, usage
from risk_app.limits.config import LimitForm
from risk_app.models import Limit, Measure

PAGE_SIZE, MOST_USES = 50, 50


class Search(forms.Form):
    q = forms.CharField(
        label=gettext_lazy("Name, account, branch, sender or product"),
        max_length=200,
        required=False,
        widget=forms.TextInput({"type": "search"}),
    )

    def limits(self) -> QuerySet[Limit]:
        if not self.is_valid():
            return Limit.objects.none()
        found = Limit.objects.all()
        for word in self.cleaned_data["q"].split():
            code = half_width(word)
            match = Q(name__icontains=word) | Q(sender__icontains=word)
            match |= Q(product__icontains=code) | Q(broker__iexact=code)
            if (digits := code.replace("-", "")).isdecimal() and len(digits) <= 7 and int(digits):
                match |= Q(account=int(digits))
            found = found.filter(match)
        return found


def overview(request: HttpRequest) -> HttpResponse:
    search = Search(request.GET)
    page = Paginator(search.limits(), PAGE_SIZE).get_page(request.GET.get("page"))
    uses = usage.of_limits({limit.pk for limit in page})
    rows = [(limit, _bounds(limit), uses.get(limit.pk, [])) for limit in page]
    context = {"search": search, "page": page, "rows": rows, "has_any": Limit.objects.exists()}
    return render(request, "risk_app/limits.html", context)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    limit = get_object_or_404(Limit, pk=pk)
    return render(request, "risk_app/limit.html", {"limit": limit, "bounds": _bounds(limit)})


def use_panel(argument: str) -> dict[str, Any]:
    pk = int(argument) if argument.isdecimal() and len(argument) < 18 else 0
    limit = Limit.objects.filter(pk=pk).first()
    return {
        "limit": limit,
        "uses": usage.of_limits({pk}, MOST_USES).get(pk, []),
        "breaches": limit.breaches.filter(is_near=False).order_by("-at") if limit else [],
    }


@requires(Permission.RISK)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    limit = None if pk is None else get_object_or_404(Limit, pk=pk)
    before = config.row_of(limit) if limit else {}
    form = LimitForm(request.POST if request.method == "POST" else None, initial=config.DEFAULTS | before)
    form.fields["name"].disabled = bool(limit)
    context: dict[str, Any] = {
        "form": form,
        "limit": limit,
        "version": request.POST.get("version", _digest(before)),
    }
    if form.is_valid() and not limit and Limit.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", _("Another limit already has this name."))
    if not form.is_valid() or "back" in request.POST:
        return render(request, "risk_app/limit_form.html", context)
    after = config.row_of(Limit(**form.cleaned_data))
    if request.POST.get("reviewed") == _digest(before, after) and _apply(request, before, after):
        messages.success(request, _("Applied."))
        return redirect(Limit.objects.get(name=after["name"]))
    context |= {
        "name": after["name"],
        "is_overtaken": context["version"] != _digest(before),
        "differences": _differences(form, before, after),
        "preview": preview.of(config.limit_of(after)),
        "only_warns": after["action"] == Limit.Action.WARN,
        "reviewed": _digest(before, after),
    }
    return render(request, "risk_app/limit_review.html", context)


@require_POST
@requires(Permission.RISK)
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    config.remove(get_object_or_404(Limit, pk=pk).pk, actor_of(request))
    messages.success(request, _("The limit was removed."))
    return redirect("limits")


def _apply(request: HttpRequest, before: Row, after: Row) -> bool:
    """Return False, and change nothing, if someone else has just changed the limit."""
    with Lock.CONFIGURATION.transaction():
        stored = Limit.objects.filter(name=after["name"]).first()
        if (config.row_of(stored) if stored else {}) != before:
            return False
        row = dict.fromkeys(config.KEYS, "") | {"per_account": False} | after
        sections.apply({"limit": [row]}, actor_of(request))
    return True


def _digest(*rows: Row) -> str:
    return hashlib.sha256(repr(rows).encode()).hexdigest()


def _differences(form: LimitForm, before: Row, after: Row) -> list[tuple[Any, ...]]:
    actions: dict[Any, Any] = dict(Limit.Action.choices)
    return [
        (field.label, *(actions.get(value) if key == "action" else value for value in pair))
        for key, field in form.fields.items()
        if (pair := (before.get(key), after.get(key)))[0] != pair[1]
    ]


def _bounds(limit: Limit) -> list[tuple[Any, str]]:
    row = config.row_of(limit)
    units = {Measure.VALUE: f" {limit.currency}"}
    return [(each.label, f"{row[each]:,}{units.get(each, '')}") for each in Measure if each in row]
