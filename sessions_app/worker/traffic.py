"""Counts a line's messages for its sparkline."""

from collections import deque

SECONDS = 60


class Traffic:
    """Messages in each of the last sixty seconds."""

    def __init__(self) -> None:
        self._counts = deque([0] * (SECONDS + 1), maxlen=SECONDS + 1)
        self._second = 0

    def add(self, messages: int, now: float) -> None:
        self._counts.extend([0] * min(SECONDS + 1, int(now) - self._second))
        self._second = int(now)
        self._counts[-1] += messages

    def history(self, now: float) -> list[int]:
        """Return the counts, oldest first, without the second that is still running."""
        self.add(0, now)
        return list(self._counts)[:-1]
