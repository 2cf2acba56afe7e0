"""One logon's place in a stream of reports."""

import time
from collections.abc import Callable, Container

from simulator.taifex import frames
from simulator.taifex.session import Faults

BATCH = 500
# A limited feed sends a slice at a time. Sending each report as it fell due would keep a core busy.
SLICE_SECONDS = 0.005
# With a backlog it may catch up on this much lost time, and no more.
CATCH_UP_SECONDS = 0.05


class Feed:
    """Gives out `reports` after the first `sent`, each through `shape(report, its number)`."""

    def __init__(
        self,
        reports: list[bytes],
        sent: int,
        shape: Callable[[bytes, int], bytes],
        per_second: int = 0,
        withheld: Container[int] = (),
    ) -> None:
        self._reports = reports
        self._shape = shape
        self._withheld = withheld
        self._per_second = per_second
        self._paid_until = time.monotonic()
        self._drained = True
        self.sent = sent

    @property
    def pause(self) -> float | None:
        """Seconds until the next batch is due, or None if nothing is waiting."""
        if self.sent >= len(self._reports):
            return None
        return max(SLICE_SECONDS, 1 / self._per_second) if self._per_second else 0

    def take(self, count: int, faults: Faults) -> list[bytes]:
        chosen = self._reports[self.sent : self.sent + count]
        numbered = enumerate(chosen, self.sent + 1)
        batch = [self._shape(report, seq) for seq, report in numbered if seq not in self._withheld]
        self.sent += len(chosen)
        for index in range(min(faults.reports_to_corrupt, len(batch))):
            batch[index] = frames.with_bad_checksum(batch[index])
            faults.reports_to_corrupt -= 1
        return batch

    def take_live(self, faults: Faults) -> list[bytes]:
        while faults.reports_to_skip and self.sent < len(self._reports):
            faults.reports_to_skip -= 1
            self.sent += 1
        if not self._per_second:
            return self.take(BATCH, faults)
        now = time.monotonic()
        # Idle time earns nothing, or every backlog would start with a burst.
        credit = max(SLICE_SECONDS, 2 / self._per_second) if self._drained else CATCH_UP_SECONDS
        self._paid_until = max(self._paid_until, now - credit)
        batch = self.take(int((now - self._paid_until) * self._per_second), faults)
        self._paid_until += len(batch) / self._per_second
        self._drained = self.sent >= len(self._reports)
        return batch
