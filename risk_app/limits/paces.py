"""Orders a second and repeats. They are stored, so every process shares them and a restart loses none."""

import json
import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from console import statements
from console.locks import NAMESPACE, Lock

SECOND = 1000
# A pause this long ends a run of identical orders.
RUN_ENDS_AFTER = 60 * SECOND

# The function waits half a second at most for the lock, and then reads what its last holder committed.
_LOCK_AND_READ = f"SELECT risk_app_lock_limits({NAMESPACE}, {Lock.LIMITS.value}, %s::json)"
_SAVE = """
    INSERT INTO risk_app_limitpace (key, recent, terms, repeats, repeated_at, changed_at)
    SELECT *, now() FROM json_to_recordset(%s::json)
        AS pace(key text, recent bytea, terms text, repeats int, repeated_at int8)
    ON CONFLICT (key) DO UPDATE SET recent = EXCLUDED.recent, terms = EXCLUDED.terms,
        repeats = EXCLUDED.repeats, repeated_at = EXCLUDED.repeated_at, changed_at = now()
"""


@dataclass(slots=True)
class Pace:
    """A `LimitPace`. Times are in milliseconds."""

    # When each of the last second's groups came, and how many orders it had.
    times: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    terms: str = ""
    repeats: int = 0
    repeated_at: int = 0
    is_changed: bool = False

    def rate(self, now: int) -> int:
        """Return how many orders came in the second up to now."""
        times = self.times
        # After the clock is set back, a time far ahead would otherwise count until it came round again.
        while times and not now - SECOND <= times[0] <= now + SECOND:
            del times[0], self.counts[0]
        return sum(self.counts)

    def run(self, terms: str, now: int) -> int:
        """Return how many orders in a row have had these terms."""
        return self.repeats if terms == self.terms and now - self.repeated_at < RUN_ENDS_AFTER else 0

    def count_order(self, now: int) -> None:
        if self.times and self.times[-1] == now:
            self.counts[-1] += 1
        else:
            self.times.append(now)
            self.counts.append(1)
        self.is_changed = True

    def count_repeat(self, terms: str, now: int, *, is_accepted: bool) -> None:
        """A refused repeat is not counted, but keeps the run from ending."""
        if is_accepted or self.run(terms, now):
            self.repeats = self.run(terms, now) + is_accepted
            self.terms, self.repeated_at, self.is_changed = terms, now, True


def lock_and_read(keys: Collection[str]) -> tuple[int, dict[str, Pace]]:
    """Hold `Lock.LIMITS` until the transaction ends. Returns the database's time, and the stored paces."""
    (((now, rows),),) = statements.execute(_LOCK_AND_READ, [json.dumps(list(keys))])
    paces = {}
    for key, packed, *run in rows or ():
        numbers = struct.unpack(f"<{len(packed) // 16}q", bytes.fromhex(packed))
        half = len(numbers) // 2
        paces[key] = Pace(list(numbers[:half]), list(numbers[half:]), *run)
    return now, paces


def save(paces: Mapping[str, Pace]) -> None:
    rows = [
        {
            "key": key,
            "recent": "\\x" + struct.pack(f"<{2 * len(pace.times)}q", *pace.times, *pace.counts).hex(),
            "terms": pace.terms,
            "repeats": pace.repeats,
            "repeated_at": pace.repeated_at,
        }
        for key, pace in paces.items()
        if pace.is_changed
    ]
    if rows:
        statements.execute(_SAVE, [json.dumps(rows)])
