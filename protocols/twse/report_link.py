"""A report socket: trades in SEQNO order, from the one after the last that is stored."""

from protocols import link as events
from protocols.link import Now, Stage
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse import codec, framing, status
from protocols.twse.codec import Head
from protocols.twse.layouts import CODES, MARK_S, SEQNO, TRADE_SIZE
from protocols.twse.link import Link, Settings, Step

RECORDS_START = 20
RESENT = ord("*")
# The exchange sends R4 after a minute of nothing.
QUIET_SECONDS = 60


class ReportLink(Link):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, "A" if settings.is_extended else "3", settings.market.report_subsystem)
        self._is_resumed = False
        self._quiet_since, self._has_ended = 0.0, False
        # Each is asked about once: the first missing number, and a number that came twice.
        self._asked_for = self._doubted = 0

    def caution(self, now: Now) -> Text:
        if not self._has_ended and now.monotonic - self._quiet_since > 2 * QUIET_SECONDS:
            return Text("The socket is up, but no report or R4 has come for two minutes.")
        return NO_TEXT

    def _start(self, now: Now) -> None:
        self._is_resumed = self._has_ended = False
        # Never 0, which would resume from where the exchange thinks that we are.
        self._say("R1", f"{self.settings.broker}{self.last_seq + 1:06}".encode(), now)
        self._expect_reply(now)
        self._events.append(events.StageChanged(Stage.REPLAYING))

    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        self._quiet_since = now.monotonic
        if name == "R2" and head.status:
            text = Text(
                "The exchange refused to send reports. %(problem)s", problem=status.explain({}, head.status)
            )
            self._close(events.Broken(text, wait=QUIET_SECONDS))
        elif name == "R2" and not self._is_resumed:
            self._is_resumed = True
            self._expect_nothing(now)
            self._go_live()
        elif name == "R3" and self._is_resumed:
            self._on_trades(framing.body_of(frame), now)
        elif name == "R4":
            self._say("R5", b"", now)
        elif name == "R6":
            total = codec.decode(frame).fields.get("TOTAL-RECORD", 0)
            if total < self.last_seq:
                text = Text(
                    "The exchange counts %(total)s reports, and we hold %(held)s. Check the fills with it.",
                    total=total,
                    held=self.last_seq,
                )
                self._events.append(events.Warned(text, is_grave=True))
            self._has_ended = total <= self.last_seq or self._passes_gap(total, now)
        else:
            self._out_of_step(name, now)

    def _on_trades(self, body: bytes, now: Now) -> None:
        size = len(body) - RECORDS_START
        if size % TRADE_SIZE or body[RECORDS_START - 6 : RECORDS_START] != b"%04d%02d" % (
            size,
            size // TRADE_SIZE,
        ):
            raise RecordError(Text("%(type)s cannot be %(size)s bytes long.", type="R3", size=len(body)))
        for start in range(RECORDS_START, len(body), TRADE_SIZE):
            trade = body[start : start + TRADE_SIZE]
            if not trade[SEQNO].isdigit():
                raise RecordError(Text("A trade's SEQNO is not a number."))
            seq, is_resent = int(trade[SEQNO]), trade[MARK_S] == RESENT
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
