"""One loop for each web process: reads what its browsers watch once, and sends each what has changed."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass
from typing import Any, Protocol

from channels.db import database_sync_to_async
from django.contrib.sessions.models import Session
from django.db import OperationalError
from django.utils import timezone, translation

from console.access import Permission
from console.live import refresh, topics
from console.models import User

TICK_SECONDS = 0.5
MIN_GAP_SECONDS = 0.05

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Viewer:
    session_key: str
    user_id: int
    password_hash: str
    language: str
    topics: tuple[str, ...]
    logins_ended: int = 0


class Browser(Protocol):
    viewer: Viewer

    async def show(self, panels: dict[str, str] | None) -> None:
        """Send the panels to the browser. None means that its login has ended."""


class Hub:
    def __init__(self) -> None:
        self._browsers: set[Browser] = set()
        self._tasks: list[asyncio.Task[None]] = []

    def join(self, browser: Browser) -> None:
        self._browsers.add(browser)
        if not self._tasks:
            self._changed = asyncio.Event()
            # In a fresh context, so that they do not belong to the first browser's connection.
            work = (self._run(), refresh.listen_for_changes(self._changed.set))
            self._tasks = [asyncio.create_task(coroutine, context=Context()) for coroutine in work]
        self._changed.set()

    def leave(self, browser: Browser) -> None:
        self._browsers.discard(browser)

    async def _run(self) -> None:
        take = database_sync_to_async(snapshot, thread_sensitive=False)
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), TICK_SECONDS)
            self._changed.clear()
            if not (browsers := list(self._browsers)):
                continue
            # After a failure nothing is sent, and each browser then marks its page as stale.
            try:
                snapshots = await take([browser.viewer for browser in browsers])
                shown = (browser.show(panels) for browser, panels in zip(browsers, snapshots, strict=True))
                for failure in filter(None, await asyncio.gather(*shown, return_exceptions=True)):
                    logger.warning("A page could not be updated: %r", failure)
            except OperationalError as error:
                logger.warning("Pages are stale, as the database cannot be reached: %s", error)
            except Exception:
                logger.exception("Pages are stale")
            await asyncio.sleep(MIN_GAP_SECONDS)


def snapshot(viewers: Sequence[Viewer]) -> list[dict[str, str] | None]:
    """Each viewer's panels. Queries grow with the topics watched, and not with the viewers."""
    sessions = Session.objects.filter(pk__in={v.session_key for v in viewers}, expire_date__gt=timezone.now())
    open_sessions = set(sessions.values_list("pk", flat=True))
    users = User.objects.filter(is_active=True).in_bulk({viewer.user_id for viewer in viewers})
    loaded: dict[str, dict[str, Any]] = {}
    rendered: dict[tuple[str, str, frozenset[Permission]], str] = {}

    def panel(topic: str, language: str, permissions: frozenset[Permission]) -> str:
        if topic not in loaded:
            loaded[topic] = topics.load(topic)
        if (topic, language, permissions) not in rendered:
            with translation.override(language):
                rendered[topic, language, permissions] = topics.render(topic, loaded[topic], permissions)
        return rendered[topic, language, permissions]

    def panels_for(viewer: Viewer) -> dict[str, str] | None:
        user = users.get(viewer.user_id)
        if not user or viewer.session_key not in open_sessions:
            return None
        if (user.password, user.logins_ended) != (viewer.password_hash, viewer.logins_ended):
            return None
        try:
            return {topic: panel(topic, viewer.language, user.actor.permissions) for topic in viewer.topics}
        except OperationalError:
            raise
        except Exception:
            logger.exception("A panel failed among %s", viewer.topics)
            return {}  # this page goes stale; the others need not

    return [panels_for(viewer) for viewer in viewers]


hub = Hub()
