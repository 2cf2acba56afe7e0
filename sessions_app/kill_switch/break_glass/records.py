"""Break-glass's files in the data folder, and the messages between the command and a worker."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

from django.conf import settings
from django.utils import timezone
from pydantic import AliasChoices, AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from console.launcher.folder import DataFolder
from protocols.text import Text
from sessions_app.kill_switch.machine import scopes
from sessions_app.kill_switch.switches import MAX_REASON
from sessions_app.models import KillSwitch, Line

FOLDER = "break-glass"
MAX_WAIT = 300
MAX_REQUEST_BYTES = 16 * 1024
# The least that any system allows a socket's path.
MAX_SOCKET_PATH = 100

Scope = KillSwitch.Scope
Storable = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True)

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True)


class SwitchRequest(Message):
    """Who asked for which kill switch, when and why."""

    id: str = Field(default_factory=lambda: secrets.token_hex(8), pattern=r"^[0-9a-f]{16}$")
    at: AwareDatetime = Field(default_factory=timezone.now)
    actor: Storable = Field(max_length=200)
    scope: Scope
    target: Storable = Field(max_length=200)
    reason: Storable = Field(min_length=1, max_length=MAX_REASON)

    def lines_among(self, lines: Iterable[Line]) -> list[Line]:
        """Return the order lines that it covers. Raise `NotFound` if its target names none."""
        lines = scopes.order_lines(lines)
        return list(filter(scopes.select(self.scope, self.target, lines, {}).covers, lines))


# Its key in JSON is "demand", which records on disk and running workers of the release expect.
StoredRequest = Annotated[
    SwitchRequest, Field(validation_alias=AliasChoices("demand", "request"), serialization_alias="demand")
]


class Sending(Message):
    """One command sent to a venue. It becomes a `KillCommand` when the database is back."""

    line_id: int
    protocol: str
    target: dict[str, Any]
    trading_session: date
    number: int
    data: str
    sent_at: AwareDatetime
    status: int | None = None


class Record(Message):
    """One file. Each stands alone, so that any worker can store it, whoever wrote it."""

    request: StoredRequest
    sending: Sending | None = None

    @property
    def name(self) -> str:
        suffix = f"-{self.sending.line_id}-{self.sending.number}" if self.sending else ""
        return f"{self.request.id}{suffix}.json"

    def sync(self) -> None:
        data_folder().write_private(f"{FOLDER}/{self.name}", self.to_json())


class WorkerRequest(Message):
    """From the command to a worker."""

    request: StoredRequest
    wait: float = Field(ge=0, le=MAX_WAIT)


class Reach(IntEnum):
    """How far a line's block has got. If several workers report a line, the highest counts."""

    NONE = 0
    SOME = 1
    CONFIRMED = 2


class Outcome(Message):
    line: str
    reach: Reach
    # Each `Text` travels as its JSON.
    text: dict[str, Any]


class WorkerReply(Message):
    """From a worker to the command."""

    outcomes: list[Outcome] = []
    problems: list[dict[str, Any]] = []


def data_folder() -> DataFolder:
    folder: DataFolder = settings.DATA_FOLDER
    return folder


def folder() -> Path:
    return data_folder().path / FOLDER


def not_written(error: OSError) -> Text:
    cause = error.strerror or Text("no answer.")
    return Text("The record could not be written, so a restart would forget it: %(cause)s", cause=cause)


def has_any() -> bool:
    return any(folder().glob("*.json"))


def read_all() -> dict[str, Record | None]:
    """Return every record by its file name, with None for a damaged one."""
    found: dict[str, Record | None] = {}
    for path in folder().glob("*.json"):
        try:
            found[path.name] = Record.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            pass  # another worker has just stored it
        except (OSError, ValidationError):
            found[path.name] = None
    return found


@contextmanager
def socket_address(name: str) -> Iterator[str]:
    """A path short enough to bind or connect to, however deep the data folder is."""
    if len(os.fsencode(path := folder() / name)) <= MAX_SOCKET_PATH:
        yield str(path)
        return
    handle = os.open(folder(), os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{handle}/{name}"
    finally:
        os.close(handle)
