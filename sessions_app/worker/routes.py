"""Which of a line's addresses to dial next, and when. Index 0 is the primary; time is an argument."""

from collections import defaultdict

FIRST_DELAY = 0.5
MAX_DELAY = 60.0
# A connection that was never made costs no lock-out budget, so it is tried again sooner.
MAX_DIAL_DELAY = 4.0
# With a backup, each is tried twice a second for this many tries, since the backup may open at any moment.
EAGER_TRIES = 1200
# For this long after a host's failure is announced, a primary that drops is not tried first.
HOST_FAILURE_MEMORY = 30.0
# After this many connections in a row with no logon, the venue is taken to be shut. Connections are then
# MAX_DELAY apart, and further by this factor each time.
QUICK_CONNECTIONS, SLOWING = 7, 1.25


class Routes:
    """A line stays where it last worked, and moves only when that fails. So it never flaps."""

    def __init__(self, *, on_backup: bool) -> None:
        self.count = 1
        self._preferred = int(on_backup)
        self._dial_failures: defaultdict[int, int] = defaultdict(int)
        self._wasted_connections: defaultdict[int, int] = defaultdict(int)
        self._not_before: defaultdict[int, float] = defaultdict(float)
        self._host_failed_until = 0.0
        # Connections since the line was last live, and the routes that took them. Those share one wait.
        self._connections_since_live = 0
        self._answering: set[int] = set()
        self.paced_until = 0.0

    def choose(self, now: float) -> tuple[int, float]:
        """Return the route to dial next, and the seconds until it is due."""
        first = self._preferred if self._preferred < self.count else 0
        in_turn = [(first + step) % self.count for step in range(self.count)]
        index = min(in_turn, key=lambda each: max(now, self._due_at(each)))
        return index, max(0, self._due_at(index) - now)

    def other_due(self, index: int, now: float) -> int | None:
        """Return another route that may be dialled now."""
        return next((each for each in range(self.count) if each != index and self._due_at(each) <= now), None)

    def _due_at(self, index: int) -> float:
        return max(self._not_before[index], self.paced_until if index in self._answering else 0)

    def connected(self, index: int, now: float, longest_wait: float) -> None:
        """Count a connection. After too many with no logon, the next waits until `paced_until`."""
        self._connections_since_live += 1
        self._answering.add(index)
        if (slow := self._connections_since_live - QUICK_CONNECTIONS) > 0 and longest_wait > MAX_DELAY:
            self.paced_until = now + min(longest_wait, MAX_DELAY * SLOWING ** min(slow, 100))

    def dial_failed(self, index: int, now: float) -> None:
        self._answering.discard(index)
        failures = self._dial_failures[index]
        self._dial_failures[index] += 1
        is_eager = self.count > 1 and failures < EAGER_TRIES
        self._not_before[index] = now + (FIRST_DELAY if is_eager else min(MAX_DIAL_DELAY, _doubled(failures)))
        self._preferred = (index + 1) % self.count

    def ended(self, index: int, now: float, *, was_live: bool, was_steady: bool, least_delay: float) -> None:
        """Set each route's wait after a connection ends. None waits less than `least_delay`."""
        if was_steady:
            self.forget_failures()
        elif was_live:
            self._stop_pacing()
        delay = min(MAX_DELAY, _doubled(self._wasted_connections[index]))
        self._wasted_connections[index] += 1
        self._dial_failures[index] = 0
        self._preferred = index if was_live else (index + 1) % self.count
        for each in range(self.count):
            # After one drop, the others wait too: a blip must not move a line.
            wait = delay if each == index or was_live else 0
            self._not_before[each] = max(self._not_before[each], now + max(wait, least_delay))
        if index == 0 and self.knows_of_host_failure(now):
            self.prefer(1)

    def host_failed(self, now: float, *, is_down: bool) -> None:
        self._host_failed_until = now + HOST_FAILURE_MEMORY
        if is_down:
            self.prefer(1)

    def knows_of_host_failure(self, now: float) -> bool:
        return now < self._host_failed_until

    def prefer(self, index: int) -> None:
        """Dial it next, and at once."""
        if index < self.count:
            self._preferred, self._not_before[index] = index, 0
            self._answering.discard(index)

    def forget_failures(self) -> None:
        for tally in (self._dial_failures, self._wasted_connections, self._not_before):
            tally.clear()
        self._stop_pacing()

    def _stop_pacing(self) -> None:
        self._connections_since_live, self.paced_until = 0, 0.0


def _doubled(times: int) -> float:
    return FIRST_DELAY * float(2 ** min(times, 10))
