"""Storing comes first: while reports pour in, as in a long replay, the blotter leaves them the machine."""

import asyncio
import time

from console import statements
from console.runtime.database import Database

# Frames a second. Twice the fastest drop copy, and more than the blotter could keep up with anyway.
FLOOD_RATE = 50_000
LOOK_SECONDS = 0.1
# It still takes a step this often.
MOST_SECONDS = 3

_JOURNAL = """
    SELECT (SELECT coalesce(sum(position), 0)::int8 FROM sessions_app_linestatus),
        EXISTS (SELECT FROM sessions_app_killswitch WHERE state <> 'released')
"""


class Throttle:
    def __init__(self) -> None:
        self._frames, self._looked_at, self._stepped_at = 0, 0.0, 0.0

    async def allows_a_step(self, database: Database) -> bool:
        """If not, it has waited a little. A kill switch's count of open orders never waits."""
        if time.monotonic() - self._looked_at < LOOK_SECONDS:
            return True
        ((frames, is_killing),), now = await database.run(statements.execute, _JOURNAL), time.monotonic()
        is_flood = frames - self._frames > FLOOD_RATE * max(LOOK_SECONDS, now - self._looked_at)
        self._frames, self._looked_at = frames, now
        if is_flood and not is_killing and now - self._stepped_at < MOST_SECONDS:
            await asyncio.sleep(2 * LOOK_SECONDS)
            return False
        self._stepped_at = now
        return True
