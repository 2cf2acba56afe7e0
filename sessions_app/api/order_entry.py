"""Order entry over a WebSocket: many requests in flight, each answered under its client_id.

It is a plain ASGI application, since a Channels consumer would visit a thread for each message.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from autobahn.exception import Disconnected
from django.core.serializers.json import DjangoJSONEncoder
from django.db import OperationalError
from django.utils import translation

from console import views
from console.access import Actor
from console.capacity import refusals
from console.capacity.direct import Answer, Call
from console.capacity.in_flight import IN_FLIGHT
from console.capacity.threads import in_thread
from console.capacity.workloads import Workload
from console.errors import Refusal, TooMany
from console.live import stream
from protocols.text import Text
from sessions_app.api import entry_requests, gateway, unread
from sessions_app.api.entry_requests import ACTIONS, Changes, trader
from sessions_app.api.order_events import refuse_unknown
from sessions_app.orders import presence

# With this many unanswered, a socket is not read. Only cancels and reduces can get so far.
MAX_UNANSWERED = 1024
# Follows each message that is refused on sight, so that a flood of them leaves the event loop to others.
REFUSAL_PAUSE_SECONDS = 0.001
CHECK_SECONDS = presence.RENEW_SECONDS
_RESULT_KEYS = {"order": "order", "quote": "quote"}
_ENCODER = DjangoJSONEncoder()


class OrderEntry:
    """One connection."""

    # As for `TokenStream`. Each request is checked against the token's lines.
    keeps_to_lines = True
    _open: ClassVar[set["OrderEntry"]] = set()

    @classmethod
    def as_asgi(cls) -> Callable[[Any, Any, Any], Awaitable[None]]:
        async def application(scope: Any, receive: Any, send: Any) -> None:
            await cls(scope, receive, send).serve()

        return application

    def __init__(self, scope: Any, receive: Any, send: Any) -> None:
        self._receive, self._send = receive, send
        self._query = dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))
        self._cancel_after: int | None = None
        kind, _, token = dict(scope["headers"]).get(b"authorization", b"").decode("latin-1").partition(" ")
        self._token = token if kind.lower() == "bearer" else ""
        with refusals.answering({**scope, "method": "GET"}):
            self._language = str(translation.get_language())
        self._changes = Changes()
        self._unanswered: set[asyncio.Future[Answer]] = set()
        # None ends it.
        self._outbox: asyncio.Queue[dict[str, Any] | None] = asyncio.Queue()

    async def serve(self) -> None:
        await self._receive()  # websocket.connect
        try:
            refusal = await self._admit()
            # daphne answers every refused handshake with 403. So for any other cause, accept and then close.
            if refusal and refusal.status == 401:
                await self._send({"type": "websocket.close"})
                return
            await self._send({"type": "websocket.accept"})
            await (self._close(refusal) if refusal else self._converse())
        finally:
            self._open.discard(self)

    async def _admit(self) -> Answer | None:
        """Take one of the places, or return the refusal."""
        try:
            actor = await in_thread(Workload.API, self._holder)
            refuse_unknown(self._query, ["cancel_after"])
            if "cancel_after" in self._query:
                self._cancel_after = presence.read_seconds(self._query["cancel_after"])
            if len(self._open) >= (most := stream.MAX_STREAMS):
                raise TooMany(Text("%(count)s streams of this kind are open already.", count=most))
            self._open.add(self)
            if self._cancel_after:
                await in_thread(Workload.PRESENCE, presence.arrive, actor, self._cancel_after)
        except Exception as error:
            return self._explain(error)
        return None

    async def _converse(self) -> None:
        reading, watching = asyncio.create_task(self._read()), asyncio.create_task(self._keep_checking())
        writing = asyncio.create_task(self._write())
        try:
            done, _ = await asyncio.wait((reading, watching), return_when=asyncio.FIRST_COMPLETED)
            reading.cancel()
            # What has been received is carried out and answered, as by HTTP.
            while self._unanswered:
                await asyncio.wait(self._unanswered)
            self._outbox.put_nowait(None)
            await writing
            if cause := done.pop().result():
                await self._close(cause)
        finally:
            for task in (reading, watching, writing):
                task.cancel()

    async def _read(self) -> None:
        while (message := await self._receive())["type"] == "websocket.receive":
            if not self._take(message.get("text") or message.get("bytes") or ""):
                await asyncio.sleep(REFUSAL_PAUSE_SECONDS)
            while len(self._unanswered) >= MAX_UNANSWERED:
                await asyncio.wait(self._unanswered, return_when=asyncio.FIRST_COMPLETED)

    def _take(self, message: str | bytes) -> bool:
        """Start on a request. Returns False if it was refused on sight."""
        client_id, counted, body, arguments = None, ExitStack(), {}, dict[str, str]()
        try:
            body = entry_requests.parse(message)
            if type(body.get("client_id")) in (str, int):
                client_id = body["client_id"]
            action, arguments = entry_requests.take_route(body)
            if ACTIONS[action] is not Workload.CANCELS:
                counted.enter_context(IN_FLIGHT.order(self._token))
        except Refusal as error:
            unread.turn_away(Call(self._token, self._language, arguments, body), error)
            self._outbox.put_nowait({"client_id": client_id, **_failure(self._explain(error))})
            return False
        call = Call(self._token, self._language, arguments, body)
        answer = (
            gateway.place(call) if action == "order" else asyncio.create_task(self._changes.run(action, call))
        )
        self._unanswered.add(answer)
        answer.add_done_callback(partial(self._on_answer, client_id, action, counted))
        return True

    def _on_answer(
        self, client_id: object, action: str, counted: ExitStack, done: "asyncio.Future[Answer]"
    ) -> None:
        counted.close()
        self._unanswered.discard(done)
        if done.cancelled():  # the process is stopping
            return
        if (answer := done.result()).status >= 400:
            self._outbox.put_nowait({"client_id": client_id, **_failure(answer)})
        else:
            key = _RESULT_KEYS.get(action, "request")
            self._outbox.put_nowait({"client_id": client_id, "status": answer.status, key: answer.body})

    async def _write(self) -> None:
        while message := await self._outbox.get():
            await self._say(message)

    async def _keep_checking(self) -> Answer:
        """Renew the sender's presence until its token is no longer good. It outlasts an outage."""
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            try:
                with suppress(OperationalError):
                    await in_thread(Workload.PRESENCE, self._check)
            except Exception as error:
                return self._explain(error)

    def _check(self) -> None:
        actor = self._holder()
        if self._cancel_after:
            presence.renew(actor, self._cancel_after)

    def _holder(self) -> Actor:
        with translation.override(self._language):
            return trader(self._token)

    def _explain(self, error: Exception) -> Answer:
        with translation.override(self._language):
            return Answer.of_error(error)

    async def _close(self, cause: Answer) -> None:
        # daphne sends no reason with a close code, so the words go in a message.
        await self._say({"type": "error", **_failure(cause)})
        await self._send({"type": "websocket.close", "code": stream.CLOSE_CODES + cause.status})

    async def _say(self, message: dict[str, Any]) -> None:
        with suppress(Disconnected):  # the client has begun to close
            await self._send({"type": "websocket.send", "text": _ENCODER.encode(message)})


def _failure(answer: Answer) -> dict[str, Any]:
    wait = {"retry_after": views.RETRY_SECONDS} if answer.status in views.RETRY_STATUSES else {}
    return {"status": answer.status, **answer.body, **wait}
