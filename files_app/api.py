from datetime import datetime
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from ninja import Query, Router, Schema

from console.api import Page, Paging, paginate
from files_app import views
from files_app.models import VenueFile

router = Router(tags=["files"])


class FileOut(Schema):
    id: int
    name: str
    size: int
    md5: str
    state: VenueFile.State
    problem: str
    records: int | None
    source: str
    arrived_at: datetime


def present(file: VenueFile) -> dict[str, Any]:
    return {**vars(file), "problem": file.problem.render(gettext)}


@router.get("/files", response=Page[FileOut])
def list_files(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, VenueFile.objects.all(), paging, present)


@router.get("/files/{int:id}", response=FileOut)
def get_file(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(views.get(id))


@router.get("/files/{int:id}/content")
def get_content(request: HttpRequest, id: int) -> HttpResponseBase:
    return views.content(request, id)
