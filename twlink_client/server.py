"""Where twlink is, and what HTTP and the WebSockets share."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from ssl import SSLContext
from typing import Any
from urllib.parse import urlencode
from uuid import uuid4

from websockets import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from twlink_client.errors import Refused, is_temporary

API = "/api/v1"
# For one try: an answer by HTTP, a handshake, or a pong.
TIMEOUT_SECONDS = 10
FIRST_PAUSE_SECONDS, LAST_PAUSE_SECONDS = 0.05, 1.0
# What a WebSocket raises when connecting again may help.
BROKEN = (OSError, WebSocketException)


@dataclass(frozen=True)
class Server:
    url: str
    headers: Mapping[str, str] = field(repr=False)
    patience: float
    ssl: SSLContext | None

    @contextmanager
    def connect(
        self, path: str, *, max_queue: int | None = 1024, **query: object
    ) -> Iterator[ClientConnection]:
        """Open a WebSocket. Raises Refused, or one of `BROKEN`."""
        try:
            with connect(
                f"ws{self.url.removeprefix('http')}{API}{with_query(path, query)}",
                additional_headers=self.headers,
                ssl=self.ssl if self.url.startswith("https") else None,
                proxy=None,
                compression=None,
                max_queue=max_queue,
                open_timeout=TIMEOUT_SECONDS,
                ping_interval=TIMEOUT_SECONDS / 2,
                ping_timeout=TIMEOUT_SECONDS,
                close_timeout=1,
            ) as socket:
                yield socket
        except InvalidStatus as error:
            if is_temporary(status := error.response.status_code):
                raise
            raise Refused(
                status, "The token is unknown or expired, or this is not twlink's address."
            ) from None


def with_query(path: str, query: Mapping[str, object]) -> str:
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return f"{path}?{given}" if given else path


def pauses() -> Iterator[float]:
    """Yield the waits between tries."""
    seconds = FIRST_PAUSE_SECONDS
    while True:
        yield seconds
        seconds = min(2 * seconds, LAST_PAUSE_SECONDS)


def encode(body: Mapping[str, object]) -> str:
    return json.dumps(body, default=_as_text)


def _as_text(value: object) -> str:
    if not isinstance(value, Decimal):
        raise TypeError(f"A {type(value).__name__} cannot be sent.")
    return format(value, "f")


def destination(line: str | None, pool: str | None) -> tuple[str, str]:
    if line and not pool:
        return "line", line
    if pool and not line:
        return "pool", pool
    raise ValueError("Name either a line or a pool.")


def change_body(client_id: str | None, terms: Mapping[str, object]) -> dict[str, Any]:
    """A change always gets a client_id, or a repeated reduce would take its lots off twice."""
    return {"client_id": client_id or uuid4().hex, **terms}
