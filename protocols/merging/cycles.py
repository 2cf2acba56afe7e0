"""Follows a stream that the venue sends in repeating cycles.

Each cycle is a run, even if its bytes are the same as the last one's.
"""

from collections.abc import Callable
from dataclasses import dataclass

from protocols.merging.run import REORDER, STRAGGLING_SECONDS, Run

# How many cycles one circuit may be ahead of another.
MAX_OPEN_CYCLES = 64


@dataclass(eq=False)
class Cycle:
    run: Run
    heard_at: float


class CycleTracker:
    """Knows which cycle each circuit is in, since a fast circuit may be several short cycles ahead."""

    def __init__(self, begin_run: Callable[[], Run], resumed: Run | None) -> None:
        self._begin_run = begin_run
        # Oldest first. The last is the current one.
        self._cycles = [Cycle(resumed, float("-inf"))] if resumed else []
        # By circuit: its cycle, and the highest number that it has given there.
        self._places: dict[int, tuple[Cycle, int]] = {}

    @property
    def earlier_runs(self) -> list[Run]:
        """Those before the current one, which a slower circuit may still add to."""
        return [cycle.run for cycle in self._cycles[:-1]]

    def take(self, circuit: int, seq: int, frame: bytes, now: float) -> None:
        cycle, highest = self._places.get(circuit, (None, -1))
        if not cycle or cycle not in self._cycles or _has_left(cycle, highest, seq, frame, now):
            cycle, highest = self._cycle_after(cycle, seq, frame, now), -1
        cycle.heard_at, self._places[circuit] = now, (cycle, max(highest, seq))
        cycle.run.take(circuit, seq, frame)

    def close_old(self, now: float) -> list[Run]:
        """Removes and returns the earlier runs that no circuit is still sending."""
        closed = []
        while len(self._cycles) > 1 and (
            len(self._cycles) > MAX_OPEN_CYCLES or now - self._cycles[0].heard_at > STRAGGLING_SECONDS
        ):
            closed.append(self._cycles.pop(0).run)
        return closed

    def _cycle_after(self, left: Cycle | None, seq: int, frame: bytes, now: float) -> Cycle:
        """The first later cycle that the message fits, or a new one."""
        start = self._cycles.index(left) + 1 if left and left in self._cycles else 0
        for cycle in self._cycles[start:]:
            is_going_on = now - cycle.heard_at <= STRAGGLING_SECONDS or seq >= cycle.run.next
            if is_going_on and not cycle.run.contradicts(seq, frame):
                return cycle
        if self._cycles:
            self._cycles[-1].run.flush()
        self._cycles.append(Cycle(self._begin_run(), now))
        return self._cycles[-1]


def _has_left(cycle: Cycle, highest: int, seq: int, frame: bytes, now: float) -> bool:
    """Whether a circuit that had reached `highest` in this cycle has begun another."""
    if cycle.run.contradicts(seq, frame):
        return True
    if seq > highest or not (seq or cycle.run.numbering.starts_at_zero):
        return False
    # If the first message was lost, a long step back or a pause shows it.
    return seq <= 1 or highest - seq > REORDER or now - cycle.heard_at > STRAGGLING_SECONDS
