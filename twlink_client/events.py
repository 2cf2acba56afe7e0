"""Order events, with no gap and no repeat however often the connection breaks."""

import json
import time
from contextlib import ExitStack, suppress
from typing import Any, Self, cast

from websockets.sync.client import ClientConnection

from twlink_client.errors import NoAnswer, Refused, is_temporary
from twlink_client.server import BROKEN, Server, pauses
from twlink_client.types import Event

# A connection that is quiet for this long is sound: twlink refuses one at once.
QUIET_SECONDS = 1.0


class EventStream:
    """Iterate over it, or `poll` it, from one thread. Any thread may `close` it.

    It raises `NoAnswer` when twlink has been out of reach for the client's patience, so that an outage
    is not taken for a quiet market. Reading it again resumes.
    """

    def __init__(self, server: Server, after: int | None) -> None:
        # Where to resume. It also passes the events that the token may not see.
        self.cursor = after
        self._server = server
        self._socket: ClientConnection | None = None
        self._connection = ExitStack()
        self._is_closed = False
        self._connected_at = self._retry_at = 0.0
        self._broken_at: float | None = None
        self._pauses = pauses()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
        self._drop()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        while not self._is_closed:
            if event := self.poll(QUIET_SECONDS):
                return event
        raise StopIteration

    def close(self) -> None:
        self._is_closed = True
        if socket := self._socket:
            socket.close()

    def poll(self, seconds: float) -> Event | None:
        """Return the next event, or None if there is none in this time."""
        deadline = time.monotonic() + seconds
        while not self._is_closed:
            message = self._receive(max(0, deadline - time.monotonic()))
            if message:
                self.cursor = message["cursor"]
                if message["type"] != "checkpoint":
                    return cast(Event, message)
            elif time.monotonic() >= deadline:
                return None
        self._drop()
        return None

    def _receive(self, seconds: float) -> dict[str, Any] | None:
        if (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, seconds))
            return None
        message = None
        try:
            if not self._socket:
                opening = self._server.connect("/order-events", after=self.cursor)
                self._socket = self._connection.enter_context(opening)
                self._connected_at = time.monotonic()
            with suppress(TimeoutError):
                message = cast(dict[str, Any], json.loads(self._socket.recv(seconds)))
        except BROKEN as error:
            self._on_break(repr(error))
            return None
        if message and message["type"] == "error":
            refusal = Refused(message["status"], message["detail"])
            if not is_temporary(refusal.status):
                self._drop()
                raise refusal
            self._on_break(str(refusal))
            return None
        if self._broken_at and (message or time.monotonic() - self._connected_at >= QUIET_SECONDS):
            self._broken_at, self._pauses = None, pauses()
        return message

    def _on_break(self, cause: str) -> None:
        self._drop()
        now = time.monotonic()
        self._broken_at, self._retry_at = self._broken_at or now, now + next(self._pauses)
        if now - self._broken_at >= self._server.patience and not self._is_closed:
            self._broken_at = None
            raise NoAnswer(f"The order events are out of reach. The last try met {cause}")

    def _drop(self) -> None:
        self._socket = None
        self._connection.close()
