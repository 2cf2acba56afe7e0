"""What the API's WebSockets share: a token opens one, and it closes when that token stops being good."""

import asyncio
import logging
from typing import Any, ClassVar
from urllib.parse import parse_qsl

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncWebsocketConsumer
from django.core.exceptions import PermissionDenied
from django.db import OperationalError

from console.access import Actor
from console.errors import Refusal
from console.models import ApiToken

MAX_STREAMS = 32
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

    async def connect(self) -> None:
        if await database_sync_to_async(self._admit)() and len(self._streams) < MAX_STREAMS:
            self._streams[self] = asyncio.create_task(self._follow())
        else:
            await self.close()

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
            query = dict(parse_qsl(scope["query_string"].decode()))
            self.begin(found.actor, query, **scope["url_route"]["kwargs"])
        except (ValueError, PermissionDenied, Refusal):
            return False
        return True

    async def _follow(self) -> None:
        step = database_sync_to_async(self._step, thread_sensitive=False)
        try:
            await self.accept()
            while (messages := await step()) is not None:
                for message in messages:
                    await self.send(message)
                await asyncio.sleep(self.pause_seconds)
            await self.close(TOKEN_REVOKED)
        except Exception as error:
            # Close it, or the client would take the silence for a quiet market.
            logger.warning(
                "A %s ended: %r", type(self).__name__, error, exc_info=not isinstance(error, OperationalError)
            )
            await self.close(TRY_AGAIN_LATER)

    def _step(self) -> list[str] | None:
        return self.next_messages() if ApiToken.find(self._token) else None
