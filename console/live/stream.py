"""What the API's WebSockets share: a token opens one, and it closes when that token stops being good."""

import asyncio
import json
import logging
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncWebsocketConsumer
from django.core.exceptions import PermissionDenied
from django.db import OperationalError
from django.utils.translation import gettext

from console.access import Actor
from console.errors import Refusal, TooMany
from console.models import ApiToken
from protocols.text import Text

MAX_STREAMS = 32
# A close code is this plus the HTTP status of its cause.
CLOSE_CODES = 4000
TOKEN_REVOKED, TRY_AGAIN_LATER = 4401, 4503

logger = logging.getLogger(__name__)


class TokenStream(AsyncWebsocketConsumer):
    """A WebSocket for API tokens.

    A subclass defines `begin` and `next_messages`, which run in a thread and may query.
    """

    channel_layer_alias = "none"
    # The pause between batches. daphne buffers without limit, so this and its ping timeout bound the memory
    # that a stalled reader can use.
    pause_seconds = 0.05
    # As for TokenAuth: whether it admits a token that is limited to named lines.
    keeps_to_lines = False
    # Whether a Refusal gets its own close code, and every close follows a message that gives the cause.
    explains_refusals = False
    _streams: ClassVar[dict["TokenStream", asyncio.Task[None]]]

    def __init_subclass__(cls) -> None:
        cls._streams = {}  # each kind has its own allowance, so that none can crowd out another

    def begin(self, actor: Actor, query: dict[str, str], **route: str) -> None:
        """Read the client's request.

        Raises ValueError, PermissionDenied or a Refusal to refuse the handshake.
        """
        raise NotImplementedError

    def next_messages(self) -> list[str]:
        """Whatever is new since the last call, up to a bounded batch."""
        raise NotImplementedError

    async def pause(self) -> None:
        """Wait until it is time for the next batch."""
        await asyncio.sleep(self.pause_seconds)

    async def follow(self) -> None:
        """Send batches until the token stops being good."""
        step = database_sync_to_async(self._step, thread_sensitive=False)
        while (messages := await step()) is not None:
            for message in messages:
                await self.send(message)
            await self.pause()

    async def connect(self) -> None:
        # daphne answers every refused handshake with 403. So for any other cause, accept and then close.
        try:
            if not await database_sync_to_async(self._admit)():
                await self.close()
                return
            if len(self._streams) >= MAX_STREAMS:
                raise TooMany(Text("%(count)s streams of this kind are open already.", count=MAX_STREAMS))
        except (Refusal, OperationalError) as error:
            await self.accept()
            await self._fail(error)
        else:
            self._streams[self] = asyncio.create_task(self._serve())

    async def disconnect(self, code: int) -> None:
        if task := self._streams.pop(self, None):
            task.cancel()

    def _admit(self) -> bool:
        scope: Any = self.scope
        header = dict(scope["headers"]).get(b"authorization", b"").decode("latin-1")
        kind, _, self._token = header.partition(" ")
        if kind.lower() != "bearer" or not (found := ApiToken.find(self._token)):
            return False
        try:
            if not self.keeps_to_lines:
                found.actor.require_every_line()
                found.actor.require_every_account()
            query = dict(parse_qsl(scope["query_string"].decode(), keep_blank_values=self.explains_refusals))
            self.begin(found.actor, query, **scope["url_route"]["kwargs"])
        except (ValueError, PermissionDenied, Refusal) as error:
            if self.explains_refusals and isinstance(error, Refusal):
                raise
            return False
        return True

    async def _serve(self) -> None:
        try:
            await self.accept()
            await self.follow()
            await self._end(TOKEN_REVOKED, gettext("The API token is missing, unknown or expired."))
        except Exception as error:
            # Close it, or the client would take the silence for a quiet market.
            await self._fail(error)

    async def _fail(self, error: Exception) -> None:
        if isinstance(error, TooMany) or (self.explains_refusals and isinstance(error, Refusal)):
            await self._end(CLOSE_CODES + error.status, error.text.render(gettext))
            return
        is_outage = isinstance(error, OperationalError)
        logger.warning("A %s ended: %r", type(self).__name__, error, exc_info=not is_outage)
        if is_outage:
            detail = gettext("The database cannot be reached. Live lines stay up; try again shortly.")
        else:
            detail = gettext("The stream failed. Connect again, and resume.")
        await self._end(TRY_AGAIN_LATER, detail)

    async def _end(self, code: int, detail: str) -> None:
        # daphne sends no reason with a close code, so the words go in a message.
        if self.explains_refusals:
            await self.send(json.dumps({"type": "error", "status": code - CLOSE_CODES, "detail": detail}))
        await self.close(code)

    def _step(self) -> list[str] | None:
        return self.next_messages() if ApiToken.find(self._token) else None
