from datetime import datetime
from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Field, File, Query, Router, Schema, Status, UploadedFile

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from console.errors import Conflict, NotFound
from files_app import reading
from files_app.models import PasswordChange, Transfer
from files_app.sockets import asking, passwords
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.venues.stock import sockets

router = Router(tags=["transfers"])
may_operate = TokenAuth(Permission.OPERATE)


class RequestIn(Schema):
    code: str = Field(max_length=8)
    text: str = Field("", max_length=995)


class PasswordIn(Schema):
    password: str


class TransferOut(Schema):
    id: int
    line: str
    kind: Transfer.Kind
    code: str
    text: str
    state: Transfer.State
    problem: str
    answer: str
    file_id: int | None
    created_at: datetime


class PasswordChangeOut(Schema):
    id: int
    line: str
    state: PasswordChange.State
    note: str
    changed_at: datetime


def present(transfer: Transfer) -> dict[str, Any]:
    return {**vars(transfer), "line": transfer.line.name, "problem": transfer.problem.render(gettext)}


def present_change(change: PasswordChange) -> dict[str, Any]:
    return {**vars(change), "line": change.line.name, "note": change.note.render(gettext)}


@router.get("/transfers", response=Page[TransferOut])
def list_transfers(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, Transfer.objects.select_related("line"), paging, present)


@router.get("/transfers/{int:id}", response=TransferOut)
def get_transfer(request: HttpRequest, id: int) -> dict[str, Any]:
    if found := Transfer.objects.filter(pk=id).first():
        return present(found)
    raise NotFound(Text("There is no request %(id)s.", id=id))


@router.post("/lines/{name}/transfers", response={201: TransferOut}, auth=may_operate)
def send_request(request: HttpRequest, name: str, body: RequestIn) -> Any:
    return Status(
        201, present(asking.request(board.line_named(name), body.code, body.text, actor_of(request)))
    )


@router.post("/lines/{name}/uploads", response={201: TransferOut}, auth=may_operate)
def send_file(
    request: HttpRequest, name: str, code: str, file: File[UploadedFile], as_is: bool = False
) -> Any:
    line, content = board.line_named(name), reading.uploaded(file)
    return Status(201, present(asking.upload(line, code, content, actor_of(request), as_is=as_is)))


@router.post(
    "/lines/{name}/password-changes", response={201: PasswordChangeOut}, auth=TokenAuth(Permission.CONFIGURE)
)
def change_password(request: HttpRequest, name: str, body: PasswordIn) -> Any:
    if (line := board.line_named(name)).protocol not in sockets.PROTOCOLS:
        raise Conflict(Text("Only a TWSE or TPEx socket's password can be changed from here."))
    return Status(201, present_change(passwords.change(line, body.password, actor_of(request))))


@router.get("/password-changes/{int:id}", response=PasswordChangeOut)
def get_password_change(request: HttpRequest, id: int) -> dict[str, Any]:
    if found := PasswordChange.objects.filter(pk=id).first():
        return present_change(found)
    raise NotFound(Text("There is no request %(id)s.", id=id))
