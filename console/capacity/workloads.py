"""Sorts requests into workloads, by method and path alone. Each workload has its own database connections."""

import re
from contextvars import ContextVar
from enum import Enum, auto
from typing import Any, NamedTuple

from console.access import Permission

API_ROOT = "/api/"


class Workload(Enum):
    KILL_SWITCH = auto()
    CANCELS = auto()
    ORDERS = auto()
    # The one thread that stores new orders in groups.
    GATEWAY = auto()
    # The one thread that checks the tokens of order entry's sockets, and records that they are there.
    PRESENCE = auto()
    UPLOADS = auto()
    API = auto()
    # Also WebSockets, and whatever runs outside a request.
    PAGES = auto()


class Share(NamedTuple):
    connections: int
    # How long a request waits while all of them are in use.
    wait_seconds: float


SHARES = {
    Workload.KILL_SWITCH: Share(4, 60),
    Workload.CANCELS: Share(4, 60),
    # More would add no speed, and a cancel waits behind those that are storing an order on its line.
    Workload.ORDERS: Share(4, 10),
    Workload.GATEWAY: Share(1, 4),
    Workload.PRESENCE: Share(1, 4),
    # One at a time, because a view reads its whole file into memory.
    Workload.UPLOADS: Share(1, 60),
    Workload.API: Share(8, 4),
    Workload.PAGES: Share(10, 4),
}

current = ContextVar("workload", default=Workload.PAGES)
_routes: list[tuple[re.Pattern[str], Workload]] = []
_uploads: list[tuple[re.Pattern[str], Permission]] = []


def assign(workload: Workload, *patterns: str) -> None:
    """Put POSTs to these paths in the workload. Apps call this from `AppConfig.ready`."""
    _routes.extend((re.compile(pattern), workload) for pattern in patterns)


def allow_uploads(permission: Permission, *patterns: str) -> None:
    """Let holders of the permission POST large bodies to these paths. No other path takes one."""
    _uploads.extend((re.compile(pattern), permission) for pattern in patterns)


def path_of(scope: Any) -> str:
    return str(scope["path"].removeprefix(scope.get("root_path", "")))


def workload_of(method: str, path: str) -> Workload:
    if method == "POST":
        for pattern, workload in _routes:
            if pattern.fullmatch(path):
                return workload
    return Workload.API if path.startswith(API_ROOT) else Workload.PAGES


def upload_permission(method: str, path: str) -> Permission | None:
    """The permission that a large body needs here, or None if the route takes none."""
    matching = (permission for pattern, permission in _uploads if pattern.fullmatch(path))
    return next(matching, None) if method == "POST" else None
