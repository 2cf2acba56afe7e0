from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid, NotFound
from console.exports import download
from console.views import PAGE_SIZE
from files_app import intake, ready
from files_app.models import VenueFile
from protocols.text import Text
from sessions_app.models import ReferenceTable


def overview(request: HttpRequest) -> HttpResponse:
    page = Paginator(VenueFile.objects.all(), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "files_app/files.html", {"page": page, "tables": ReferenceTable.objects.all()})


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
        if (file.size or 0) > intake.MAX_BYTES:
            text = Text("%(name)s is larger than %(most)s MB.", name=name, most=intake.MAX_BYTES // 2**20)
            messages.error(request, text.render(gettext))
        elif name.lower() not in promises:
            taken = intake.take_in(
                name, file.read(), promises.get(name.lower() + ready.SUFFIX), actor_of(request)
            )
            level = messages.ERROR if taken.problem else messages.SUCCESS
            messages.add_message(request, level, f"{taken.name}: {intake.outcome(taken).render(gettext)}")
    return redirect("files")


def get(file_id: int) -> VenueFile:
    if file := VenueFile.objects.filter(pk=file_id).first():
        return file
    raise NotFound(Text("There is no file %(id)s.", id=file_id))


def content(request: HttpRequest, pk: int) -> HttpResponseBase:
    file = get(pk)
    return download(file.name, "application/octet-stream", file.content())
