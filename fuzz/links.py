"""Plays a script to any venue's link, as the code that holds its socket would."""

from collections.abc import Callable
from enum import IntEnum

from fuzz.target import showable, steps
from protocols.link import Broken, GapLeft, Link, LoggedOff, LogonInvited, Now, Refused
from protocols.text import Text

EPOCH = 1_800_000_000
# More deadlines than this in one wait would spin the worker.
MAX_TICKS = 2000


class Step(IntEnum):
    # A sealed message gets a right length and checksum, which mutation alone would seldom find.
    SEALED = 0
    RAW = 1
    WAIT = 2
    SEND = 3


class Holder:
    def __init__(self, link: Link) -> None:
        self._link, self._time = link, 0.0
        self._stored, self._is_closed = 0, False

    @property
    def now(self) -> Now:
        return Now(self._time, EPOCH + self._time)

    def play(self, data: bytes, seal: Callable[[bytes], bytes], send: Callable[[Now], None]) -> None:
        self._link.open(self.now)
        for kind, rest in steps(data, len(Step)):
            if kind == Step.WAIT:
                self._wait(rest[0] if rest else 1)
            elif kind == Step.SEND:
                send(self.now)
            else:
                self._link.receive(seal(rest) if kind == Step.SEALED else rest, self.now)
            self._collect()
            showable(self._link.caution(self.now))
            if self._is_closed:
                break
        self._link.connection_lost()
        self._collect()

    def _wait(self, seconds: int) -> None:
        end = self._time + seconds
        for _ in range(MAX_TICKS):
            if self._is_closed or (deadline := self._link.next_deadline(self.now)) > end:
                self._time = end
                return
            self._time = max(self._time, deadline)
            self._link.tick(self.now)
            self._collect()
        raise AssertionError("The link's deadline does not move on.")

    def _collect(self) -> None:
        _to_send, entries, events = self._link.take_output()
        excused = {event.last + 1 for event in events if isinstance(event, GapLeft)}
        for seq in (entry[2] for entry in entries if entry[2] is not None):
            assert seq > self._stored, "A report was doubled."
            assert seq == self._stored + 1 or seq in excused, "A report was lost, and no gap was left."
            self._stored = seq
        for event in events:
            for value in getattr(event, "__dict__", {}).values():
                if isinstance(value, Text):
                    showable(value)
            self._is_closed |= isinstance(event, Broken | Refused | LoggedOff)
        if any(isinstance(event, LogonInvited) for event in events):
            self._link.log_on(self._stored, "1234", self.now)
            self._collect()
