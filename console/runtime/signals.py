"""A command is a row plus NOTIFY. The row is the truth, so a slow poll stands behind every signal."""

import asyncio
from contextlib import suppress

from console import statements

CHANNEL = "twlink"


def notify(topic: str) -> None:
    """Wake the workers that watch `topic`, once the present transaction commits."""
    statements.execute("SELECT pg_notify(%s, %s)", [CHANNEL, topic])


class Bell:
    """Wakes one waiting loop. A ring while it is busy is kept for its next wait."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    def take(self) -> bool:
        """Whether it has rung since the last look."""
        has_rung = self._rung.is_set()
        self._rung.clear()
        return has_rung

    async def wait(self, at_most: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(at_most):
                await self._rung.wait()
        self._rung.clear()
