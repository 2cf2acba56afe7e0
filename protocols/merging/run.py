"""One run of one stream's numbers: from 1 until the venue starts again.

A run counts on through a wrap: the message that goes out as 0 after 99,999,999 is its number 100,000,000.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from zlib import crc32

from protocols import ranges
from protocols.merging.numbering import DAILY, MAX_NUMBER, MODULUS, WRAP_WINDOW, Numbering
from protocols.ranges import Range

# How long an early message waits for a circuit that has not yet passed the hole before it.
WAIT_SECONDS = 0.2
# How long a slower circuit may keep sending the old run, after another has started the new one.
STRAGGLING_SECONDS = 2
MAX_HELD = 20_000
# A leap is a jump of more than this. It is not believed until a second message with a nearby number comes.
LEAP = 1000
# How far one circuit may shuffle its own messages.
REORDER = 64
MAX_REMEMBERED_GAPS = 10_000
MAX_UNNUMBERED = 2000
# A landmark is a message whose checksum is kept, to recognise a restart of the numbers. Its number has at
# most this many significant bits: every number below 256, then 128 in each doubling.
LANDMARK_BITS = 8


@dataclass
class Tally:
    duplicates: int = 0
    wild: int = 0
    # By circuit: the numbers that it passed over, whether or not another had them.
    skipped: Counter[int] = field(default_factory=Counter)


@dataclass
class Batch:
    """The messages and gaps of a run since the last `collect`."""

    serial: int
    stream: int
    first: int = 0
    next: int = 1
    # In order, by number.
    ready: dict[int, bytes] = field(default_factory=dict)
    # Messages that came after their gap was opened. The writer drops any that is already stored.
    late: dict[int, bytes] = field(default_factory=dict)
    unnumbered: list[bytes] = field(default_factory=list)
    gaps: list[Range] = field(default_factory=list)
    # None while they are unchanged.
    landmarks: dict[int, int] | None = None


class Run:
    def __init__(
        self, serial: int, stream: int, circuits: int, tally: Tally, numbering: Numbering = DAILY
    ) -> None:
        self.serial, self.stream, self.numbering = serial, stream, numbering
        # The lowest number heard live, and the one that is due.
        self.first, self.next = 0, 1
        # By circuit: the highest number that it has sent, not counting an unconfirmed leap.
        self.reach = [0] * circuits
        # By circuit: a lone message that does not fit this run, kept in case a new one has begun.
        self.doubts: dict[int, tuple[int, bytes]] = {}
        self._tally = tally
        self._batch = Batch(serial, stream)
        # Checksums of a few messages. A known number with other content shows that numbering began again.
        self._landmarks: dict[int, int] = {}
        self._missed: list[Range] = []
        self._held: dict[int, bytes] = {}
        # The highest number that has had to wait behind a hole.
        self.top = 0
        self._passed = 0
        self._tops: deque[tuple[float, int]] = deque()
        self._leaps: dict[int, tuple[int, bytes]] = {}
        self._unnumbered: set[bytes] = set()

    def resume(self, first: int, next: int, landmarks: dict[int, int], missed: list[Range]) -> None:
        self.first, self.next, self._landmarks = first, next, landmarks
        self._missed = missed[-MAX_REMEMBERED_GAPS:]
        self.reach = [next - 1] * len(self.reach)

    @property
    def unconfirmed_gap(self) -> Range | None:
        """The gap that there would be if an unconfirmed leap is real."""
        due = max(self.next, self.top + 1)
        ahead = [seq for seq, _frame in self._leaps.values() if seq > due]
        return (due, min(ahead) - 1) if ahead else None

    def unwrap(self, seq: int) -> int:
        """Convert a number on the wire to the run's own, which keeps rising after a wrap."""
        if not self.numbering.wraps:
            return seq
        top = max(self.next, self.top)
        if not seq and any(leap % MODULUS > MODULUS - LEAP for leap, _frame in self._leaps.values()):
            return top - top % MODULUS + MODULUS
        number = top - top % MODULUS + seq
        if top - number > MODULUS - WRAP_WINDOW and number + MODULUS < MAX_NUMBER:
            return number + MODULUS
        if number - top > MODULUS - WRAP_WINDOW and number >= MODULUS:  # from just before the last wrap
            return number - MODULUS
        return number

    def confirms(self, seq: int, frame: bytes) -> bool:
        return self._landmarks.get(seq) == crc32(frame)

    def contradicts(self, seq: int, frame: bytes) -> bool:
        return seq in self._landmarks and not self.confirms(seq, frame)

    def is_foreign(self, circuit: int, seq: int, frame: bytes, is_cyclic: bool = False) -> bool:
        """Whether the message belongs to a later run."""
        if self.contradicts(seq, frame):
            return True
        went_back = self.reach[circuit] - seq
        if is_cyclic:  # each cycle may repeat the last, byte for byte
            return seq > 0 and went_back > (0 if seq == 1 else REORDER)
        return 0 < seq < self.first and went_back > REORDER and not self.numbering.repeats

    def take(self, circuit: int, seq: int, frame: bytes) -> None:
        if not seq:
            return self._take_unnumbered(frame)
        if seq > self.next + LEAP and seq > self.top + LEAP and self.first:
            return self._take_leap(circuit, seq, frame)
        if circuit in self._leaps and seq > self.reach[circuit]:
            self._settle_leap(circuit, seq)
        if seq > (reach := self.reach[circuit]):
            self.reach[circuit] = seq
            if seq > reach + 1 and reach:
                self._tally.skipped[circuit] += seq - reach - 1
        if seq < self.first or not self.first:
            self.first = seq
        return self._place(seq, frame)

    def take_closing(self, circuit: int, seq: int, frame: bytes) -> None:
        """Keeps the day's closing message once. If its number is taken, it is kept as an unnumbered one."""
        if frame in self._unnumbered or self.confirms(seq, frame):
            self._tally.duplicates += 1
        elif seq in self._held or (seq < self.next and not ranges.holds(self._missed, seq)):
            self._take_unnumbered(frame)
        else:
            self._remember_unnumbered(frame)
            self.take(circuit, seq, frame)

    def recover(self, seq: int, frame: bytes) -> None:
        """Take a message from the venue's recovery service. It may repeat any number."""
        if seq < self.next:
            self._batch.late[seq] = frame
        elif seq not in self._held:
            self._place(seq, frame)

    def tick(self, now: float) -> None:
        """Gives up on holes that every circuit had passed by the last tick, or that have waited too long."""
        if not self._held:
            self._tops.clear()
            return
        self._tops.append((now, self.top))
        limit, self._passed = self._passed, min(self.reach)
        while self._tops[0][0] <= now - WAIT_SECONDS:
            limit = max(limit, self._tops.popleft()[1])
        self._release(limit)

    def flush(self) -> None:
        self._release(self.top)

    def collect(self) -> Batch | None:
        batch = self._batch
        if not (batch.ready or batch.late or batch.unnumbered):
            return None
        self._batch = Batch(self.serial, self.stream)
        batch.first, batch.next = self.first, self.next
        batch.landmarks = batch.landmarks and dict(batch.landmarks)
        return batch

    def _place(self, seq: int, frame: bytes) -> None:
        if seq == self.next:
            self._deliver(seq, frame)
            while self.next in self._held:
                self._deliver(self.next, self._held.pop(self.next))
        elif seq > self.next and seq not in self._held:
            self._held[seq], self.top = frame, max(seq, self.top)
            if len(self._held) > MAX_HELD:
                self.flush()
        elif self._missed and ranges.holds(self._missed, seq) and seq not in self._batch.late:
            self._batch.late[seq] = frame
        else:
            self._tally.duplicates += 1

    def _deliver(self, seq: int, frame: bytes) -> None:
        self._batch.ready[seq], self.next = frame, seq + 1
        sent = seq % MODULUS
        if sent.bit_length() - (sent & -sent).bit_length() < LANDMARK_BITS:
            self._landmarks[seq] = crc32(frame)
            self._batch.landmarks = self._landmarks

    def _release(self, limit: int) -> None:
        for seq in sorted(self._held):
            if seq > self.next:
                if seq > limit:
                    break
                self._batch.gaps.append((self.next, seq - 1))
                self._missed.append((self.next, seq - 1))
            self._deliver(seq, self._held.pop(seq))
        del self._missed[:-MAX_REMEMBERED_GAPS]

    def _take_leap(self, circuit: int, seq: int, frame: bytes) -> None:
        if any(0 < abs(seq - other) <= LEAP for other, _frame in self._leaps.values()):
            self.top = seq
            near = {source: leap for source, leap in self._leaps.items() if abs(leap[0] - seq) <= LEAP}
            for source, leap in near.items():
                del self._leaps[source]
                self.take(source, *leap)
            self.take(circuit, seq, frame)
            return
        if earlier := self._leaps.get(circuit):
            self._tally.duplicates += earlier[0] == seq
            self._tally.wild += earlier[0] != seq
        self._leaps[circuit] = seq, frame

    def _settle_leap(self, circuit: int, seq: int) -> None:
        leap = self._leaps.pop(circuit)
        if 0 <= seq - leap[0] <= LEAP:  # another circuit has caught up with it
            self.take(circuit, *leap)
        else:  # its old numbering has gone on
            self._tally.wild += 1

    def _take_unnumbered(self, frame: bytes) -> None:
        if frame in self._unnumbered:
            self._tally.duplicates += 1
            return
        self._remember_unnumbered(frame)
        self._batch.unnumbered.append(frame)

    def _remember_unnumbered(self, frame: bytes) -> None:
        if len(self._unnumbered) >= MAX_UNNUMBERED:
            self._unnumbered.clear()
        self._unnumbered.add(frame)
