from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Conflict, Invalid, NotFound
from console.exports import download
from console.live.topics import row_id
from console.views import PAGE_SIZE
from files_app import intake, reading, ready
from files_app.models import VenueFile
from protocols.text import NO_TEXT, Text
from sessions_app.models import ReferenceTable, StockTable


def overview(request: HttpRequest) -> HttpResponse:
    return render(
        request,
        "files_app/files.html",
        {"tables": [*ReferenceTable.objects.all(), *StockTable.objects.all()]},
    )


def archive(request: HttpRequest) -> HttpResponse:
    files = VenueFile.objects.filter(name__icontains=request.GET.get("q", "").strip()[:100])
    return render(
        request,
        "files_app/archive.html",
        {"page": Paginator(files, PAGE_SIZE).get_page(request.GET.get("page"))},
    )


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    file, word = get(pk), request.GET.get("q", "").strip()[:100]
    start = row_id(request.GET.get("start", ""))
    rows, problem = (
        reading.excerpt(file, start, PAGE_SIZE + 1, word) if reading.is_readable(file) else (None, NO_TEXT)
    )
    columns = list(dict.fromkeys(name for _, row in rows or () for name in row))
    context: dict[str, object] = {
        "file": file,
        "layout": reading.layout_of(file),
        "versions": VenueFile.objects.filter(name=file.name)[:20],
        "columns": columns,
        "rows": rows
        and [(number, [_cell(row.get(name)) for name in columns]) for number, row in rows[:PAGE_SIZE]],
        "problem": problem,
        "following": start + PAGE_SIZE if rows and len(rows) > PAGE_SIZE else None,
    }
    return render(request, "files_app/file.html", context)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return "; ".join(map(_cell, value))
    if isinstance(value, dict):
        return " ".join(map(_cell, value.values()))
    return "" if value is None else str(value)


@require_POST
@requires(Permission.OPERATE)
def upload(request: HttpRequest) -> HttpResponse:
    given = {file.name or "": file for file in request.FILES.getlist("files")}
    promises = {
        name.lower(): file.read(ready.MAX_BYTES)
        for name, file in given.items()
        if name.lower().endswith(ready.SUFFIX)
    }
    if len(given) == len(promises):
        raise Invalid(Text("Choose one or more files."))
    for name, file in given.items():
        if name.lower() not in promises:
            promise = promises.get(name.lower() + ready.SUFFIX)
            taken = intake.take_in(name, reading.uploaded(file), promise, actor_of(request))
            level = messages.ERROR if taken.problem else messages.SUCCESS
            messages.add_message(request, level, f"{taken.name}: {intake.outcome(taken).render(gettext)}")
    return redirect("files")


def get(file_id: int) -> VenueFile:
    if file := VenueFile.objects.filter(pk=file_id).first():
        return file
    raise NotFound(Text("There is no file %(id)s.", id=file_id))


def content(request: HttpRequest, pk: int) -> HttpResponseBase:
    if (file := get(pk)).is_sealed:
        raise Conflict(Text("%(name)s holds passwords, and is never given out.", name=file.name))
    return download(file.name, "application/octet-stream", file.content())
