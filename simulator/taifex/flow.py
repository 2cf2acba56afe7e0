"""Flow control (3.8), over sliding windows: the strictest way to read "in a second"."""

from collections import deque

from simulator.taifex.codes import Code

BURST_SECONDS = 3


class FlowMeter:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.peak_per_second = 0
        self._second: deque[float] = deque()
        self._burst: deque[float] = deque()

    def count(self, now: float) -> int:
        """Count one message, and give the status that its reply must carry."""
        for window, seconds in ((self._second, 1), (self._burst, BURST_SECONDS)):
            window.append(now)
            while window[0] <= now - seconds:
                window.popleft()
        this_second, allowance = len(self._second), self.limit * BURST_SECONDS
        self.peak_per_second = max(self.peak_per_second, this_second)
        if not self.limit:
            return 0
        if len(self._burst) > allowance or this_second >= allowance:
            # One burst is one violation: the logon that follows must not be the next.
            self._second.clear()
            self._burst.clear()
            return Code.OVER_FLOW_LIMIT
        if this_second * 10 >= self.limit * 9:
            return Code.FLOW_AT_90
        return Code.FLOW_AT_80 if this_second * 10 >= self.limit * 8 else 0
