from datetime import date, datetime
from typing import Any, Literal

from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from ninja import File, Query, Router, Schema, Status, UploadedFile

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, link_to, paginate
from console.errors import Conflict
from console.removal import api as removal
from files_app import checklist, reading
from files_app.models import Account, SftpJob, VenueFile
from files_app.sftp import controls, jobs
from files_app.views import archive
from files_app.views.accounts import CONTROLS
from protocols.text import Text

router = Router(tags=["files"])
may_operate = TokenAuth(Permission.OPERATE)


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


class ChecklistOut(Schema):
    name: str
    due: datetime
    state: checklist.Progress
    file_id: int | None


class AccountOut(Schema):
    name: str
    state: Account.State
    reason: str
    server: str
    polled_at: datetime | None
    credentials_expire: date
    # While a large file is coming: its name, and bytes done of size.
    transfer: dict[str, Any] | None


# An SftpJob. Generated clients know the schema by this name.
class ErrandOut(Schema):
    id: int
    path: str
    state: SftpJob.State
    problem: str


def present_account(account: Account) -> dict[str, Any]:
    state, reason = account.health
    return {
        **vars(account),
        "state": state,
        "reason": reason.render(gettext),
        "credentials_expire": account.credentials_expire,
    }


def present_job(job: SftpJob) -> dict[str, Any]:
    return {**vars(job), "problem": job.problem.render(gettext)}


def present(file: VenueFile) -> dict[str, Any]:
    return {**vars(file), "problem": file.problem.render(gettext)}


@router.get("/files", response=Page[FileOut])
def list_files(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, VenueFile.objects.all(), paging, present)


@router.get("/files/{int:id}", response=FileOut)
def get_file(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(archive.get(id))


@router.get("/files/{int:id}/content")
def get_content(request: HttpRequest, id: int) -> HttpResponseBase:
    return archive.content(request, id)


@router.get("/files/{int:id}/records", response=Page[dict[str, Any]])
def list_records(request: HttpRequest, id: int, paging: Query[Paging]) -> dict[str, Any]:
    if not reading.is_readable(file := archive.get(id)):
        raise Conflict(Text("There is no layout for %(code)s.", code=file.code or file.name))
    rows, problem = reading.excerpt(file, paging.offset, paging.limit + 1)
    if problem:
        raise Conflict(problem)
    following = link_to(request, offset=paging.offset + paging.limit) if len(rows) > paging.limit else None
    return {"items": [row for _, row in rows[: paging.limit]], "next": following}


@router.get("/file-checklist", response=Page[ChecklistOut])
def list_expected(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(
        request, checklist.today(), paging, lambda item: {**vars(item), "file_id": item.file and item.file.pk}
    )


@router.get("/sftp", response=Page[AccountOut])
def list_accounts(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, Account.objects.all(), paging, present_account)


@router.get("/sftp/{name}", response=AccountOut)
def get_account(request: HttpRequest, name: str) -> dict[str, Any]:
    return present_account(controls.get(name=name))


@router.delete("/sftp/{name}", response=removal.RemovalOut, auth=removal.may_remove)
def remove_account(request: HttpRequest, name: str) -> dict[str, Any]:
    return removal.remove(request, "sftp", name)


@router.post("/sftp/{name}/uploads", response={201: ErrandOut}, auth=may_operate)
def upload_declaration(request: HttpRequest, name: str, declaration: str, file: File[UploadedFile]) -> Any:
    job = jobs.upload(
        controls.get(name=name), declaration, file.name or "", reading.uploaded(file), actor_of(request)
    )
    return Status(201, present_job(job))


@router.get("/sftp/{name}/uploads", response=Page[ErrandOut])
def list_uploads(request: HttpRequest, name: str, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(
        request, controls.get(name=name).jobs.filter(kind=SftpJob.Kind.UPLOAD), paging, present_job
    )


@router.post("/sftp/{name}/{action}", response=AccountOut, auth=may_operate)
def control_account(
    request: HttpRequest, name: str, action: Literal["fetch", "start", "stop"]
) -> dict[str, Any]:
    CONTROLS[action](controls.get(name=name), actor_of(request))
    return present_account(controls.get(name=name))
