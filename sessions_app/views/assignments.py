"""Adding and editing lines: fill in the form, review the difference, apply."""

import json
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from console import secrets
from console.access import Permission, actor_of, requires
from console.errors import Conflict
from console.locks import Lock
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.lines import board, edits
from sessions_app.lines.board import LineView
from sessions_app.lines.edits import Edit
from sessions_app.lines.forms import BaseLineForm, form_of, settings_of


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None, family: str = "") -> HttpResponse:
    with Lock.CONFIGURATION.transaction():
        before = _find(pk)
        form_class = _form_class(before, family or request.GET.get("family", ""))
        if request.method != "POST":
            return _form_page(
                request,
                before,
                form_class(initial=settings_of(before.line) if before else form_class.DEFAULTS),
            )
        if request.POST.get("version") != version_of(before):
            raise Conflict(Text("Someone changed this line meanwhile. Here it is as it stands now."))
        is_reviewed = "reviewed" in request.POST
        form = form_class(unseal(request.POST["reviewed"]) if is_reviewed else request.POST)
        planned = _check(form, before)
        if planned is None or "back" in request.POST:
            return _form_page(request, before, form)
        if not is_reviewed:
            return _review_page(request, form, planned)
        edits.save([planned], actor_of(request))
    messages.success(request, _("Applied."))
    if note := planned.change.note:
        messages.info(request, note.render(_))
    return redirect(planned.after)


def _form_class(before: LineView | None, family: str) -> type[BaseLineForm]:
    """Return the form for this line or, for a new one, the named family's or the first."""
    if before:
        return form_of(before.line.protocol)
    if (family := family or next(iter(FAMILIES))) not in FAMILIES:
        raise Http404
    return form_of(next(iter(FAMILIES[family].venues)))


def _find(pk: int | None) -> LineView | None:
    if pk is None:
        return None
    for view in board.views(pk=pk):
        return view
    raise Http404


def version_of(view: LineView | None) -> str:
    return f"{view.line.revision} {settings_of(view.line)}" if view else ""


def _check(form: BaseLineForm, before: LineView | None) -> Edit | None:
    if not form.is_valid():
        return None
    planned = Edit.of(before, form.cleaned_data)
    for _edit, key, problem in edits.problems([planned]):
        form.add_error(key, problem.render(_))
    if not planned.differences:
        form.add_error(None, _("Nothing to change."))
    return None if form.errors else planned


def _form_page(request: HttpRequest, before: LineView | None, form: BaseLineForm) -> HttpResponse:
    back = next(family.lines_page for family in FAMILIES.values() if family.line_form is type(form))
    context = {"view": before, "form": form, "version": version_of(before), "back": back}
    return render(request, "sessions_app/line_form.html", context)


def _review_page(request: HttpRequest, form: BaseLineForm, planned: Edit) -> HttpResponse:
    context = {
        **review_of([planned]),
        # Encrypted, since it may hold the password; and what is applied is then just what was reviewed.
        "reviewed": secrets.encrypt(json.dumps(form.cleaned_data)),
        "version": version_of(planned.before),
    }
    return render(request, "sessions_app/line_review.html", context)


def review_of(planned: list[Edit]) -> dict[str, Any]:
    def rows(edit: Edit) -> list[tuple[Any, ...]]:
        fields = form_of(edit.after.protocol).base_fields
        return [(fields[key].label, *values) for key, values in edit.differences.items()]

    return {
        "changes": [(edit.change, rows(edit)) for edit in planned],
        "warnings": [
            (edit.after.name, text) for edit in planned if (text := edit.after.venue.advice(edit.after))
        ],
    }


def unseal(sealed: str) -> Any:
    try:
        return dict(json.loads(secrets.decrypt(sealed)))
    except (secrets.Undecryptable, ValueError, TypeError):
        raise Conflict(Text("The reviewed change could not be read. Please enter it again.")) from None
