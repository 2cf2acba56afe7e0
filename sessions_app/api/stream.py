"""A WebSocket of one line's reports. It reads the journal, so a client that resumes by number has no gap."""

import asyncio
import json
import logging
from typing import Any
from urllib.parse import parse_qsl

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncWebsocketConsumer
from django.core.serializers.json import DjangoJSONEncoder
from django.db import OperationalError

from console.errors import NotFound
from console.models import ApiToken
from sessions_app import board
from sessions_app.api.lines import ReportQuery
from sessions_app.journal import reading
from sessions_app.models import Line

# daphne buffers without limit, so the pace and its ping timeout bound what a stalled reader can cost.
BATCH, PAUSE_SECONDS = 500, 0.05
MAX_STREAMS = 32
TOKEN_REVOKED, TRY_AGAIN_LATER = 4401, 4503

logger = logging.getLogger(__name__)


class ReportStream(AsyncWebsocketConsumer):
    channel_layer_alias = "none"
    _streams: dict["ReportStream", asyncio.Task[None]] = {}

    async def connect(self) -> None:
        if len(self._streams) < MAX_STREAMS and await database_sync_to_async(self._begin)():
            await self.accept()
            self._streams[self] = asyncio.create_task(self._follow())
        else:
            await self.close()

    async def disconnect(self, code: int) -> None:
        if task := self._streams.pop(self, None):
            task.cancel()

    def _begin(self) -> bool:
        scope: Any = self.scope
        kind, _, self._token = (
            dict(scope["headers"]).get(b"authorization", b"").decode("latin-1").partition(" ")
        )
        if kind.lower() != "bearer" or not ApiToken.find(self._token):
            return False
        try:
            query = ReportQuery.model_validate(dict(parse_qsl(scope["query_string"].decode())))
            self._line: Line = board.line_named(scope["url_route"]["kwargs"]["name"])
        except (ValueError, NotFound):
            return False
        self._cursor = reading.Cursor.at(self._line, query.after, query.numbering, query.trading_session)
        return True

    async def _follow(self) -> None:
        try:
            while (
                messages := await database_sync_to_async(self._next, thread_sensitive=False)()
            ) is not None:
                for message in messages:
                    await self.send(message)
                await asyncio.sleep(PAUSE_SECONDS)
            await self.close(TOKEN_REVOKED)
        except Exception as error:
            # A stream that stayed open and said nothing would pass for a quiet market.
            logger.warning(
                "A report stream ended: %r", error, exc_info=not isinstance(error, OperationalError)
            )
            await self.close(TRY_AGAIN_LATER)

    def _next(self) -> list[str] | None:
        if not ApiToken.find(self._token):
            return None
        self._line.refresh_from_db()
        if found := reading.reports(self._line, self._cursor, BATCH):
            self._cursor = found[-1][0]
        return [json.dumps(reading.as_json(self._line, *each), cls=DjangoJSONEncoder) for each in found]
