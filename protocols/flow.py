"""Limits a line's messages in any sliding second, keeping room for kill switches and heartbeats."""

from collections import deque
from enum import IntEnum

# A little over a second, since the network can bring two messages closer together than they were sent.
WINDOW = 1.05


class Priority(IntEnum):
    KILL_SWITCH = 0
    HEARTBEAT = 1
    ORDINARY = 2


class FlowLimiter:
    """Counts what has been sent, and says how much more may go. A limit of 0 means none."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._sent: deque[float] = deque()
        self._kill_switches: deque[float] = deque()

    def used(self, now: float) -> int:
        for times in (self._sent, self._kill_switches):
            while times and times[0] + WINDOW <= now:
                times.popleft()
        return len(self._sent)

    def room(self, priority: Priority, now: float) -> int:
        """How many messages of this priority may go now."""
        used = self.used(now)
        if not self.limit:
            return 0xFFFF
        # The last slot is the kill switch's, and a run of kill switches leaves one for a heartbeat.
        all_but_one = max(1, self.limit - 1)
        match priority:
            case Priority.KILL_SWITCH:
                room = min(self.limit - used, all_but_one - len(self._kill_switches))
            case Priority.HEARTBEAT:
                room = all_but_one - used
            case Priority.ORDINARY:
                room = max(1, self.limit - max(2, self.limit // 20)) - used
        return max(0, room)

    def record(self, priority: Priority, now: float) -> None:
        self._sent.append(now)
        if priority is Priority.KILL_SWITCH:
            self._kill_switches.append(now)

    def next_opening(self, now: float) -> float:
        """When room next grows."""
        return self._sent[0] + WINDOW if self.used(now) else now
