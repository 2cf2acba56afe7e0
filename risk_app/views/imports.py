"""What the import pages share: upload, review, apply."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext

from console.access import actor_of
from console.config.tables import TableProblems
from console.errors import Conflict, Invalid, Refusal
from console.live.topics import row_id
from console.tables.reading import MAX_PROBLEMS
from protocols.text import Text
from risk_app.imports import files
from risk_app.imports.files import Checked, Kind
from risk_app.models import PendingImport

REVIEW_LASTS = timedelta(minutes=30)


def serve(
    request: HttpRequest,
    kind: Kind,
    template: str,
    review: Callable[[HttpRequest, Checked], HttpResponse],
    apply: Callable[[HttpRequest, Checked, str], HttpResponse],
    **context: Any,
) -> HttpResponse:
    try:
        if "review" in request.POST:
            pending = _take(request, kind)
            if "back" in request.POST:
                return redirect(request.path)
            return apply(request, Checked.unpack(bytes(pending.checked)), pending.basis)
        if request.method == "POST":
            if not (file := request.FILES.get("file")):
                raise Invalid(Text("Choose a file."))
            return review(request, files.check(kind, file.name or "", file.read(files.SIZE.most_bytes + 1)))
    except TableProblems as error:
        shown = error.problems[:MAX_PROBLEMS]
        context["problems"] = [(each, each.cause(gettext)) for each in shown]
        context["has_more"] = len(error.problems) > len(shown)
        context["has_sheets"] = any(each.sheet for each in shown)
    except Refusal as refusal:
        context["refusal"] = refusal.text
    return render(request, template, context)


def hold(request: HttpRequest, kind: Kind, checked: Checked, basis: object) -> dict[str, Any]:
    """Keep the file until its review is applied, and return what the review's template needs."""
    owner = {"kind": kind.path, "actor": actor_of(request).name}
    PendingImport.objects.filter(Q(**owner) | Q(created_at__lt=timezone.now() - REVIEW_LASTS)).delete()
    pending = PendingImport.objects.create(**owner, checked=checked.pack(), basis=str(basis))
    return {"pending": pending.pk, "name": checked.name, "notes": checked.notes}


def _take(request: HttpRequest, kind: Kind) -> PendingImport:
    waiting = PendingImport.objects.filter(
        pk=row_id(request.POST["review"]),
        kind=kind.path,
        actor=actor_of(request).name,
        created_at__gte=timezone.now() - REVIEW_LASTS,
    )
    if (pending := waiting.first()) and waiting.delete()[0]:
        return pending
    text = Text("That review was already used, has been replaced or is too old. Choose the file again.")
    raise Conflict(text)
