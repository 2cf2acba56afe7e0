"""What is kept in the data folder meanwhile, and what the command and a worker say to each other."""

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
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from console.errors import NotFound
from console.launcher.folder import DataFolder
from protocols.text import Text
from sessions_app.kill_switch.switches import MAX_REASON
from sessions_app.models import KillSwitch, Line

FOLDER = "break-glass"
MAX_WAIT = 300
MAX_CALL_BYTES = 16 * 1024
# The least that any system allows a socket's path.
MAX_SOCKET_PATH = 100

Scope = KillSwitch.Scope
Storable = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True)


class Demand(Message):
    id: str = Field(default_factory=lambda: secrets.token_hex(8), pattern=r"^[0-9a-f]{16}$")
    at: AwareDatetime = Field(default_factory=timezone.now)
    actor: Storable = Field(max_length=200)
    scope: Scope
    target: Storable = Field(max_length=64)
    reason: Storable = Field(min_length=1, max_length=MAX_REASON)

    def lines_among(self, lines: Iterable[Line]) -> list[Line]:
        """The order lines that it covers, by the same rules as with a database."""
        lines = [line for line in lines if line.venue.blocks(line, whole_broker=False)]
        if self.scope == Scope.ALL:
            return lines
        if self.scope == Scope.LINE:
            found = [line for line in lines if line.name == self.target]
            problem = Text("No order line is named %(name)s.", name=self.target)
        else:
            code = self.target if any(line.broker == self.target for line in lines) else self.target.upper()
            found = [line for line in lines if line.broker == code]
            problem = Text("No order line belongs to broker %(code)s.", code=code)
        if not found:
            raise NotFound(problem)
        return found


class Sending(Message):
    """A `KillCommand` in waiting."""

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

    demand: Demand
    sending: Sending | None = None

    @property
    def name(self) -> str:
        suffix = f"-{self.sending.line_id}-{self.sending.number}" if self.sending else ""
        return f"{self.demand.id}{suffix}.json"

    def sync(self) -> None:
        data_folder().write_private(f"{FOLDER}/{self.name}", self.model_dump_json())


class Appeal(Message):
    """From the command to a worker."""

    demand: Demand
    wait: float = Field(ge=0, le=MAX_WAIT)


class Reach(IntEnum):
    """Of what the workers say about one line, the furthest counts."""

    NONE = 0
    SOME = 1
    CONFIRMED = 2


class Outcome(Message):
    line: str
    reach: Reach
    # Each `Text` travels as its JSON.
    text: dict[str, Any]


class Account(Message):
    """From a worker to the command."""

    outcomes: list[Outcome] = []
    problems: list[dict[str, Any]] = []


def data_folder() -> DataFolder:
    folder: DataFolder = settings.DATA_FOLDER
    return folder


def folder() -> Path:
    return data_folder().path / FOLDER


def has_any() -> bool:
    return any(folder().glob("*.json"))


def read_all() -> dict[str, Record | None]:
    """By file name. None for one that is damaged."""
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
