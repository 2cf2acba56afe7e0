"""One browser's WebSocket."""

import json
import time
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qs, urlsplit

from channels.generic.websocket import AsyncJsonWebsocketConsumer
from django.conf import settings

from console.live import topics
from console.live.hub import Viewer, hub

# Well above the dashboard's, which has the most.
MAX_TOPICS = 40
STALLED_SECONDS = 30
LOGIN_ENDED = 4401


def is_same_origin(scope: Any) -> bool:
    """Whether the page that opened the WebSocket is ours.

    Any site can open a WebSocket, and the browser sends our cookies with it.
    """
    headers = dict(scope["headers"])
    try:
        return bool(urlsplit(headers.get(b"origin", b"")).netloc == headers.get(b"host"))
    except ValueError:
        return False


@lru_cache(maxsize=8)
def _message(panels: tuple[tuple[str, str], ...]) -> str:
    """Encode an update.

    It is cached, since browsers on one page get the same and a long table is slow to encode.
    """
    return json.dumps({"panels": dict(panels)})


class LiveConsumer(AsyncJsonWebsocketConsumer):
    # The hub listens to the channel layer for all browsers, so these connect even while Redis is away.
    channel_layer_alias = "none"

    async def connect(self) -> None:
        scope: Any = self.scope
        query = parse_qs(scope["query_string"].decode(errors="replace"))
        wanted = tuple(query.get("topic", ()))
        is_sound = 0 < len(wanted) <= MAX_TOPICS and all(map(topics.exists, wanted))
        if not (is_sound and is_same_origin(scope) and scope["user"].is_authenticated):
            await self.close()
            return
        language = query.get("language", [""])[0]
        self.viewer = Viewer(
            session_key=scope["session"].session_key,
            user_id=scope["user"].pk,
            password_hash=scope["user"].password,
            language=language if language in dict(settings.LANGUAGES) else settings.LANGUAGE_CODE,
            topics=wanted,
            logins_ended=scope["user"].logins_ended,
        )
        self._shown: dict[str, str] = {}
        self._unanswered_since: float | None = None
        await self.accept()
        hub.join(self)

    async def disconnect(self, code: int) -> None:
        hub.leave(self)

    async def receive(
        self, text_data: str | None = None, bytes_data: bytes | None = None, **kwargs: Any
    ) -> None:
        self._unanswered_since = None

    async def show(self, panels: dict[str, str] | None) -> None:
        if panels is None:
            await self._end(LOGIN_ENDED)
        elif self._unanswered_since is not None:
            # One snapshot at a time, so that nothing piles up behind a stalled browser.
            if time.monotonic() - self._unanswered_since > STALLED_SECONDS:
                await self._end(None)
        elif panels:
            changed = {topic: html for topic, html in panels.items() if self._shown.get(topic) != html}
            self._shown, self._unanswered_since = panels, time.monotonic()
            await self.send(_message(tuple(changed.items())))

    async def _end(self, code: int | None) -> None:
        hub.leave(self)
        await self.close(code)
