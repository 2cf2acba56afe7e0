"""The pools' page, and adding, editing and deleting one."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.config.rows import RowError
from console.errors import Conflict
from console.fields import Name
from console.locks import Lock
from protocols.text import Text
from sessions_app.lines import pool_config
from sessions_app.lines.pool_config import PoolSection
from sessions_app.models import Pool
from sessions_app.views.order_forms import line_choices


class PoolForm(forms.Form):
    name = Name(label=_("Name"))
    lines = forms.MultipleChoiceField(
        label=_("Lines"),
        choices=lambda: line_choices(lambda line: line.venue.order_rules),
        widget=forms.CheckboxSelectMultiple,
        help_text=_("Order lines of one firm: either at TAIFEX, or at TWSE and TPEx."),
    )
    # Its lines when the form was shown.
    version = forms.CharField(widget=forms.HiddenInput, required=False)


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "sessions_app/pools.html")


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    with Lock.CONFIGURATION.transaction():
        before = pool_config.row_of(get_object_or_404(Pool, pk=pk)) if pk is not None else {}
        version = "/".join(before.get("lines", ()))
        form = PoolForm(
            request.POST if request.method == "POST" else None, initial=before | {"version": version}
        )
        form.fields["name"].disabled = bool(before)
        if form.is_valid() and form.cleaned_data["version"] != version:
            raise Conflict(Text("Someone changed this pool meanwhile. Here it is as it stands now."))
        if not (form.is_valid() and _fits(form, is_new=not before)):
            context = {"form": form, "title": before.get("name") or gettext("Add a pool")}
            return render(request, "sessions_app/pool_form.html", context)
        changes = PoolSection().apply(
            [{key: form.cleaned_data[key] for key in PoolSection.keys}], actor_of(request)
        )
    messages.success(request, gettext("Applied.") if changes else gettext("Nothing to change."))
    for note in (change.note for change in changes if change.note):
        messages.info(request, note.render(gettext))
    return redirect("pools")


def _fits(form: PoolForm, *, is_new: bool) -> bool:
    if is_new and Pool.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", gettext("Another pool already has this name."))
        return False
    try:
        PoolSection().check(form.cleaned_data)
    except RowError as error:
        for key, problem in error.problems.items():
            form.add_error(key, problem.render(gettext) if isinstance(problem, Text) else problem)
    return not form.errors


@require_POST
@requires(Permission.CONFIGURE)
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    pool_config.delete(get_object_or_404(Pool, pk=pk), actor_of(request))
    return redirect("pools")
