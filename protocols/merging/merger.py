"""Sorts a feed's messages into their streams' runs, and notices when the venue starts numbering again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from protocols.feeds import Numbered
from protocols.merging.run import LEAP, Batch, Run, Tally

# How long a slower circuit may go on with the old numbers after another has begun again.
STRAGGLING_SECONDS = 2
MAX_STREAMS = 64


@dataclass
class Ending:
    run: Run
    stragglers: set[int]
    until: float


class Merger:
    def __init__(self, circuits: int, is_cyclic: Callable[[int], bool], last_serial: int = 0) -> None:
        self.runs: dict[int, Run] = {}
        self.tally = Tally()
        self._circuits, self._is_cyclic, self._serial = circuits, is_cyclic, last_serial
        self._endings: dict[int, Ending] = {}
        self._ended: list[Run] = []
        self._now = 0.0

    def add_run(self, stream: int, serial: int = 0) -> Run:
        """A new run; or, with its serial, one to `resume`."""
        if not serial:
            serial = self._serial = self._serial + 1
        run = self.runs[stream] = Run(serial, stream, self._circuits, self.tally)
        return run

    def take(self, circuit: int, messages: Iterable[Numbered]) -> None:
        for stream, seq, frame in messages:
            run = self.runs.get(stream)
            if not run or seq != run.next or self._endings or run.doubts:
                run = self._run_for(circuit, stream, seq, frame)
            if run:
                run.take(circuit, seq, frame)

    def tick(self, now: float) -> None:
        self._now = now
        for stream in [stream for stream, ending in self._endings.items() if ending.until <= now]:
            self._end(self._endings.pop(stream).run)
        for run in self._open_runs():
            run.tick(now)

    def retire(self, stream: int) -> None:
        """Whatever number comes next on this stream begins a new run."""
        self._end(self.runs.pop(stream))

    def flush(self) -> None:
        for run in self._open_runs():
            run.flush()

    def collect(self) -> list[Batch]:
        runs, self._ended = sorted([*self._ended, *self._open_runs()], key=lambda run: run.serial), []
        return [batch for run in runs if (batch := run.collect())]

    def _open_runs(self) -> list[Run]:
        return [*(ending.run for ending in self._endings.values()), *self.runs.values()]

    def _end(self, run: Run) -> None:
        run.flush()
        self._ended.append(run)

    def _run_for(self, circuit: int, stream: int, seq: int, frame: bytes) -> Run | None:
        if not (run := self.runs.get(stream)):
            if len(self.runs) < MAX_STREAMS:
                return self.add_run(stream)
            self.tally.wild += 1
            return None
        is_cyclic = self._is_cyclic(stream)
        if (ending := self._endings.get(stream)) and circuit in ending.stragglers:
            if not (ending.run.is_foreign(circuit, seq, frame, is_cyclic) or run.confirms(seq, frame)):
                return ending.run
            ending.stragglers.remove(circuit)
        is_foreign = run.is_foreign(circuit, seq, frame, is_cyclic)
        if is_foreign and (is_cyclic or seq == 1):
            return self._begin_again(run, circuit, seq)
        if is_foreign or circuit in run.doubts:
            return self._weigh(run, circuit, seq, frame, is_foreign)
        return run

    def _weigh(self, run: Run, circuit: int, seq: int, frame: bytes, is_foreign: bool) -> Run | None:
        """One odd message is more likely damaged than the start of a new run, so it waits for a second."""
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
        new, ahead = self.add_run(old.stream), {circuit}
        for source, doubt in old.doubts.items():
            if abs(doubt[0] - seq) <= LEAP:
                ahead.add(source)
                new.take(source, *doubt)
            else:
                self.tally.wild += 1
        behind = {other for other, reach in enumerate(old.reach) if reach} - ahead
        self._endings[old.stream] = Ending(old, behind, self._now + STRAGGLING_SECONDS)
        return new
