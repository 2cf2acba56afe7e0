"""Wakes workers with NOTIFY.

A command is always stored as a row too, and workers poll, so a lost signal only delays it.
"""

import asyncio
from contextlib import suppress

from console import statements

CHANNEL = "twlink"


def notify(topic: str) -> None:
    """Wake the workers that watch `topic`, once the present transaction commits."""
    statements.execute("SELECT pg_notify(%s, %s)", [CHANNEL, topic])


class Wakeup:
    """Wakes one waiting loop. A wake-up while it is busy is kept for its next wait."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def wake(self) -> None:
        self._event.set()

    def take(self) -> bool:
        """Say whether it was woken since the last look."""
        was_woken = self._event.is_set()
        self._event.clear()
        return was_woken

    async def wait(self, at_most: float) -> bool:
        """Returns whether it was woken."""
        with suppress(TimeoutError):
            async with asyncio.timeout(at_most):
                await self._event.wait()
        return self.take()
