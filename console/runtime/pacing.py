"""How long a loop should let work gather. Fewer, larger commits cost less, but each item waits longer."""

import math
import time

# Older items count for less, by a factor of e in this time.
MEMORY_SECONDS = 0.25


class Pacer:
    """The pause grows in step with the items a second, from `least` at `slow` to `most` at `fast`."""

    def __init__(self, *, slow: float, least: float, fast: float, most: float) -> None:
        self._slow, self._least, self._most = slow, least, most
        self._slope = (most - least) / (fast - slow)
        self._rate, self._at = 0.0, time.monotonic()

    def pause_after(self, items: int) -> float:
        now = time.monotonic()
        self._rate = self._rate * math.exp((self._at - now) / MEMORY_SECONDS) + items / MEMORY_SECONDS
        self._at = now
        return min(self._most, self._least + self._slope * max(0, self._rate - self._slow))
