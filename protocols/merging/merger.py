"""Sorts a feed's messages into their streams' runs, and notices when the venue starts numbering again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from protocols.feeds import Numbered
from protocols.merging.cycles import CycleTracker
from protocols.merging.numbering import DAILY, MODULUS, Numbering
from protocols.merging.run import LEAP, STRAGGLING_SECONDS, Batch, Run, Tally

MAX_STREAMS = 64


@dataclass
class Ending:
    """A run that has been replaced, and the circuits that are still sending it."""

    run: Run
    stragglers: set[int]
    until: float


class Merger:
    def __init__(
        self,
        circuits: int,
        is_cyclic: Callable[[int], bool],
        last_serial: int = 0,
        numbering_of: Callable[[int], Numbering] = lambda stream: DAILY,
    ) -> None:
        self.runs: dict[int, Run] = {}
        self.tally = Tally()
        self._circuits, self._is_cyclic, self._serial = circuits, is_cyclic, last_serial
        self._numbering_of = numbering_of
        self._cycles: dict[int, CycleTracker] = {}
        self._endings: dict[int, Ending] = {}
        self._ended: list[Run] = []
        self._now = 0.0

    def add_run(self, stream: int, serial: int = 0) -> Run:
        """A new run; or, with its serial, one to `resume`."""
        run = self._begin(stream, serial)
        if self._is_cyclic(stream):
            self._track_cycles(stream, run)
        return run

    def take(self, circuit: int, messages: Iterable[Numbered]) -> None:
        runs, cycles, endings = self.runs, self._cycles, self._endings
        for stream, seq, frame in messages:
            if tracker := cycles.get(stream):
                tracker.take(circuit, seq, frame, self._now)
            elif not (run := runs.get(stream)):
                self._take_first(circuit, stream, seq, frame)
            elif (is_closing := run.numbering.is_closing) and is_closing(frame):
                run.take_closing(circuit, seq, frame)
            elif seq == run.next > run.top and stream not in endings and not run.doubts:
                run.take(circuit, seq, frame)
            elif run := self._run_for(run, circuit, seq, frame):
                run.take(circuit, run.unwrap(seq), frame)

    def tick(self, now: float) -> None:
        self._now = now
        for stream in [stream for stream, ending in self._endings.items() if ending.until <= now]:
            self._end(self._endings.pop(stream).run)
        for tracker in self._cycles.values():
            for run in tracker.close_old(now):
                self._end(run)
        for run in self._open_runs():
            run.tick(now)

    def retire(self, stream: int) -> None:
        """Whatever number comes next on this stream begins a new run."""
        if tracker := self._cycles.pop(stream, None):
            for run in tracker.earlier_runs:
                self._end(run)
        self._end(self.runs.pop(stream))

    def flush(self) -> None:
        for run in self._open_runs():
            run.flush()

    def collect(self) -> list[Batch]:
        runs, self._ended = sorted([*self._ended, *self._open_runs()], key=lambda run: run.serial), []
        return [batch for run in runs if (batch := run.collect())]

    def _open_runs(self) -> list[Run]:
        earlier = (run for tracker in self._cycles.values() for run in tracker.earlier_runs)
        return [*earlier, *(ending.run for ending in self._endings.values()), *self.runs.values()]

    def _end(self, run: Run) -> None:
        run.flush()
        self._ended.append(run)

    def _take_first(self, circuit: int, stream: int, seq: int, frame: bytes) -> None:
        if len(self.runs) >= MAX_STREAMS:
            self.tally.wild += 1
        elif self._is_cyclic(stream):
            self._track_cycles(stream, None).take(circuit, seq, frame, self._now)
        else:
            self._begin(stream)
            self.take(circuit, [(stream, seq, frame)])

    def _track_cycles(self, stream: int, resumed: Run | None) -> CycleTracker:
        tracker = self._cycles[stream] = CycleTracker(partial(self._begin, stream), resumed)
        return tracker

    def _begin(self, stream: int, serial: int = 0) -> Run:
        if not serial:
            serial = self._serial = self._serial + 1
        run = self.runs[stream] = Run(serial, stream, self._circuits, self.tally, self._numbering_of(stream))
        return run

    def _run_for(self, run: Run, circuit: int, seq: int, frame: bytes) -> Run | None:
        """The run of a message that is not simply the next one, or None if it is held back."""
        number = run.unwrap(seq)
        if (ending := self._endings.get(run.stream)) and circuit in ending.stragglers:
            old = ending.run
            if not (old.is_foreign(circuit, old.unwrap(seq), frame) or run.confirms(number, frame)):
                return old
            ending.stragglers.remove(circuit)
        is_foreign = run.is_foreign(circuit, number, frame)
        if is_foreign and seq == 1:
            return self._begin_again(run, circuit, number)
        if is_foreign or circuit in run.doubts:
            return self._weigh(run, circuit, number, frame, is_foreign)
        return run

    def _weigh(self, run: Run, circuit: int, seq: int, frame: bytes, is_foreign: bool) -> Run | None:
        """Decide whether a message that does not fit begins a new run.

        It is held until a second one follows, since corruption is likelier.
        """
        doubted, _frame = run.doubts.get(circuit, (seq, frame))
        is_old = seq >= run.next or run.confirms(seq, frame)
        follows = doubted < seq <= min(doubted + LEAP, run.reach[circuit]) and not is_old
        if follows or (is_foreign and seq != doubted):
            return self._begin_again(run, circuit, seq)
        if is_foreign:
            self.tally.duplicates += circuit in run.doubts
            run.doubts[circuit] = seq, frame
            return None
        if is_old:
            del run.doubts[circuit]
            self.tally.wild += 1
        return run

    def _begin_again(self, old: Run, circuit: int, seq: int) -> Run:
        if ending := self._endings.get(old.stream):
            self._end(ending.run)
        old.flush()
        new, ahead = self._begin(old.stream), {circuit}
        for source, doubt in old.doubts.items():
            if abs(doubt[0] - seq) <= LEAP:
                ahead.add(source)
                new.take(source, doubt[0] % MODULUS, doubt[1])
            else:
                self.tally.wild += 1
        behind = {other for other, reach in enumerate(old.reach) if reach} - ahead
        self._endings[old.stream] = Ending(old, behind, self._now + STRAGGLING_SECONDS)
        return new
