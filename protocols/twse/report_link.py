"""A report socket: trades in SEQNO order, from the one after the last that is stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from protocols import link as events
from protocols.link import Now, Stage
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse import codec, framing, status, trades
from protocols.twse.codec import Head
from protocols.twse.layouts import CODES, CONTROL_SIZE
from protocols.twse.link import BAD_FORMAT, BAD_LENGTH, OUT_OF_STEP, Link, Settings, Step
from protocols.twse.markets import Market

RECORDS_START = 20
RESENT = ord("*")
# The exchange sends R4 after a minute of nothing.
QUIET_SECONDS = 60
# How an L010 says that R1 could not be read.
UNREADABLE_STATUSES = (BAD_LENGTH, BAD_FORMAT, OUT_OF_STEP)
# Where R2's START-SEQ begins in its body.
START_SEQ = CONTROL_SIZE + 4


@dataclass
class SequenceWidth:
    """How many digits R1's START-SEQ has. Its `facts` carry it from one connection to the next."""

    digits: int
    # Set by the manual or by an admin, so that the other width is never tried.
    is_fixed: bool = False
    # The width that the exchange last accepted, or 0.
    proven: int = 0
    # R1s in a row that got no R2.
    failures: int = 0

    @classmethod
    def of(cls, market: Market, setting: int | None = None, proven: int = 0) -> Self:
        """TWSE has eight. TPEx was last seen with six, and may have followed."""
        if setting or market is Market.TWSE:
            return cls(setting or 8, is_fixed=True)
        return cls(proven or 6, proven=proven)

    @property
    def facts(self) -> dict[str, int]:
        return {"sequence_digits": self.digits, "proven_digits": self.proven, "failed_r1s": self.failures}

    def with_facts(self, facts: Mapping[str, Any]) -> Self:
        if not self.is_fixed and "sequence_digits" in facts:
            self.digits, self.proven, self.failures = (facts[key] for key in self.facts)
        return self

    def accept(self) -> None:
        self.failures = 0
        if not self.is_fixed:
            self.proven = self.digits

    def fail(self, *, was_refused: bool) -> None:
        """One lost answer does not discredit a width that has worked."""
        self.failures += 1
        if not self.is_fixed and (was_refused or self.digits != self.proven or self.failures > 1):
            self.digits = 6 if self.digits == 8 else 8


class ReportLink(Link):
    def __init__(self, settings: Settings, width: SequenceWidth | None = None) -> None:
        super().__init__(settings, "A" if settings.is_extended else "3", settings.market.report_subsystem)
        self.width = width or SequenceWidth.of(settings.market)
        self._is_resumed = self._awaits_r2 = self._must_relink = False
        self._refusals = 0
        self._quiet_since, self._has_ended = 0.0, False
        # Each is asked about once: the first missing number, and a number that came twice.
        self._asked_for = self._doubted = 0
        # R6's total, until we hold that many or have given up asking.
        self._total_owed = 0

    def caution(self, now: Now) -> Text:
        if not self._has_ended and now.monotonic - self._quiet_since > 2 * QUIET_SECONDS:
            return Text("The socket is up, but no report or R4 has come for two minutes.")
        return NO_TEXT

    def probe(self, now: Now) -> None:
        """Log on again, and so resume afresh: the exchange's host has changed, and its numbers with it."""
        if self._step is Step.RUNNING:
            self._awaits_r2 = False
            self._relink(Text("The reports are asked for again, from the exchange's backup site."), now)
        else:  # a logon under way may have read the old numbers already
            self._must_relink = self._step in (Step.INVITED, Step.LOGGING_ON)

    def _start(self, now: Now) -> None:
        if self._must_relink:
            self._must_relink = False
            return self.probe(now)
        self._is_resumed, self._has_ended, self._awaits_r2 = False, False, True
        # Never 0, which would resume from where the exchange thinks that we are.
        self._say("R1", f"{self.settings.broker}{self.last_seq + 1:0{self.width.digits}}".encode(), now)
        self._expect_reply(now)
        self._events.append(events.StageChanged(Stage.REPLAYING))

    def _stop(self) -> None:
        if self._awaits_r2:
            self._awaits_r2 = False
            self.width.fail(was_refused=False)
            self._tell_width()

    def _leave(self, step: Step) -> None:
        if step is Step.RESTING:  # an exchange that is shut says nothing of the width
            self._awaits_r2 = False
        super()._leave(step)
        if step in (Step.RESTING, Step.CLOSED):
            # The exchange may go offline after R6, and then only a file can bring the rest.
            if self._total_owed > self.last_seq:
                self._events.append(events.GapLeft(self.last_seq + 1, self._total_owed))
            self._total_owed = 0

    def _on_link_status(self, name: str, code: int, now: Now) -> None:
        is_about_r1 = self._awaits_r2 and code in UNREADABLE_STATUSES
        if not is_about_r1 or self._may_ask_again(status.explain(status.LINK, code)):
            super()._on_link_status(name, code, now)

    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        self._quiet_since = now.monotonic
        if name == "R2" and head.status:
            self._on_refusal(status.explain({}, head.status), now)
        elif name == "R2" and not self._is_resumed:
            self._on_resumption(frame, now)
        elif name == "R3" and self._is_resumed:
            self._on_trades(framing.body_of(frame), now)
        elif name == "R4":
            self._say("R5", b"", now)
        elif name == "R6":
            self._on_total(codec.decode(frame).fields.get("TOTAL-RECORD", 0), now)
        else:
            self._out_of_step(name, now)

    def _on_refusal(self, problem: Text, now: Now) -> None:
        text = Text("The exchange refused to send reports. %(problem)s", problem=problem)
        if self.width.is_fixed or self._is_resumed:
            self._close(events.Broken(text, wait=QUIET_SECONDS))
        elif self._may_ask_again(problem):
            self._relink(text, now)

    def _may_ask_again(self, problem: Text) -> bool:
        """R1 was refused. It goes once more, in the other width if that is allowed; then the socket waits."""
        digits, self._awaits_r2 = self.width.digits, False
        self.width.fail(was_refused=True)
        self._tell_width()
        self._refusals += 1
        if self._refusals > 1:
            text = Text(
                "The exchange refused R1 twice, last with %(digits)s digits. "
                "Check sequence_digits. %(problem)s",
                digits=digits,
                problem=problem,
            )
            self._close(events.Broken(text, wait=QUIET_SECONDS))
        return not self._is_closed

    def _on_resumption(self, frame: bytes, now: Now) -> None:
        """R2 gives the number that the exchange will start from (O-101, 6.9)."""
        start, digits = codec.decode(frame)["START-SEQ"], len(framing.body_of(frame)) - START_SEQ
        if digits != self.width.digits and start != self.last_seq + 1:
            return self._on_refusal(Text("R2 has %(digits)s digits, so R1 was misread.", digits=digits), now)
        self._awaits_r2, self._refusals = False, 0
        self.width.accept()
        self._tell_width()
        if 0 < start <= self.last_seq:
            self._venue_seq = start - 1
            return self._relink(
                Text("The exchange would resume from report %(seq)s, which we hold.", seq=start), now
            )
        self._is_resumed = True
        self._expect_nothing(now)
        self._go_live()

    def _tell_width(self) -> None:
        if not self.width.is_fixed:
            self._events.append(events.Learned(self.width.facts))

    def _on_total(self, total: int, now: Now) -> None:
        if total < self.last_seq:
            text = Text(
                "The exchange counts %(total)s reports, and we hold %(held)s. Check the fills with it.",
                total=total,
                held=self.last_seq,
            )
            self._events.append(events.Warned(text, is_grave=True))
        self._total_owed = total
        self._has_ended = total <= self.last_seq or self._passes_gap(total, now)
        if self._has_ended:
            self._total_owed = 0

    def _on_trades(self, body: bytes, now: Now) -> None:
        for trade in trades.in_message(body[CONTROL_SIZE:]):
            if not (number := trade[trades.SEQNO_START : trades.SEQNO_END]).isdigit():
                raise RecordError(Text("A trade's SEQNO is not a number."))
            seq, is_resent = int(number), trade[-1] == RESENT
            if seq > self.last_seq and (seq == self.last_seq + 1 or self._passes_gap(seq - 1, now)):
                self.last_seq, self._doubted = seq, 0
                self._entries.append((False, "R3", seq, is_resent, trade))
            elif seq <= self.last_seq and not is_resent and not self._doubted:
                # A duplicate, or the first sign of a renumbering: the next logon finds out which.
                self._doubted, self._out_of_turn = seq, (seq, trade)
                self._relink(Text("Report %(seq)s came again, and not marked as resent.", seq=seq), now)
            if self._step is not Step.RUNNING:
                return

    def _passes_gap(self, last: int, now: Now) -> bool:
        """A gap is asked for again once. If it stays, the socket goes on without it."""
        first = self.last_seq + 1
        if self._asked_for != first:
            self._asked_for = first
            self._relink(Text("Reports %(first)s to %(last)s are missing.", first=first, last=last), now)
            return False
        self._events.append(events.GapLeft(first, last))
        return True

    def _say(self, name: str, body: bytes, now: Now) -> None:
        self._send(Head(self._subsystem, *CODES[name], 0), body, now)
