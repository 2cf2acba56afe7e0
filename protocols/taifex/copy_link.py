"""A TMPDC or TMPCM connection (2.5, 2.10): the same logon, then R15 and a stream numbered by rpt_seq.

The spec does not say whether R15's req_cm_seq is the first report wanted or the last one held, nor what 0
means. A line that holds reports gives the last one's number, which is safe under both readings. A line that
holds none asks for 1, since 0 may mean "from now". It tries 0 only if report 1 does not come.
"""

import struct
from math import inf

from protocols import link as events
from protocols.flow import FlowLimiter
from protocols.link import Now, Stage
from protocols.taifex import codec, status
from protocols.taifex.codec import Message
from protocols.taifex.link import PROBE_TIMEOUT, Link, Logon, Phase
from protocols.taifex.logon import NOT_OPEN_SECONDS
from protocols.taifex.reports import RPT_SEQ_OFFSETS
from protocols.text import NO_TEXT, Text

DROP_COPY, CLEARING = 7, 8
TARGET_IDS = {DROP_COPY: (7, 17), CLEARING: (8, 18, 9, 19, 3, 13, 23)}
# For these, R15's member_id is the cm_id; for the rest, the fcm_id.
CLEARED_FIRMS = (8, 18, 9, 19)
# L40 asks for a receive rate in hundreds a second.
RATE_STEP = 100
# With nothing stored: how long to wait for report 1 after asking for 1, and after asking for 0.
WAIT_AFTER_ONE, WAIT_AFTER_ZERO = 40.0, 5.0

_read_u32 = struct.Struct(">I").unpack_from


class CopyLink(Link):
    def __init__(self, logon: Logon, flow: FlowLimiter, member_id: int, target_id: int) -> None:
        super().__init__(logon, flow)
        self._start = {"member_id": member_id, "target_id": target_id}
        self._resumed_from = 0
        # Each is looked into once, by logging on again. If it then comes again, it is how things are.
        self._doubted_gap: tuple[int, int] | None = None
        self._doubted_repeat: int | None = None
        # While nothing is stored: whether the next R15 asks for 0, and when to try the other number.
        self._asks_for_zero = self._has_asked_for_zero = False
        self._first_report_by = inf

    def next_deadline(self, now: Now) -> float:
        is_idle = self.phase is Phase.LIVE and not self._outbox.waiting()
        return min(self._silent_too_long_at, self._ask_again_at) if is_idle else super().next_deadline(now)

    def probe(self, now: Now) -> None:
        pass

    def caution(self, now: Now) -> Text:
        if now.monotonic > self.last_heard + self.heartbeat_interval + 1:
            return Text("The exchange has gone quiet, and its R04 is late.")
        if self._doubted_gap and not self.last_seq:
            return Text("Waiting for the exchange to send report 1.")
        return super().caution(now)

    @property
    def _ask_again_at(self) -> float:
        return inf if self.last_seq else self._first_report_by

    @property
    def _silent_too_long_at(self) -> float:
        return self.last_heard + self.heartbeat_interval + PROBE_TIMEOUT

    def _check_heartbeat(self, now: Now) -> None:
        # Only the exchange may send R04 here (2.5.3).
        if now.monotonic >= self._silent_too_long_at:
            self._close(events.Broken(Text("The exchange has sent nothing, not even R04.")))
        elif now.monotonic >= self._ask_again_at:
            # Silence after 1 may hide report 1 alone, and silence after 0 may hide them all.
            self._asks_for_zero = not self._asks_for_zero
            self._wake(NO_TEXT, now)

    def _replay_from(self) -> int:
        return 0

    def _invite(self, end_out_bound_num: int) -> None:
        self._events.append(events.LogonInvited(None, self._out_of_turn))

    def _on_logged_on(self, now: Now) -> None:
        self._health.recover(took_an_order=False)
        self._resumed_from = self.last_seq
        if self._asks_for_zero and not self.last_seq:
            self._has_asked_for_zero, first, wait = True, 0, WAIT_AFTER_ZERO
        else:
            first, wait = 1, inf if self._has_asked_for_zero else WAIT_AFTER_ONE
        self._first_report_by = now.monotonic + wait
        self._outbox.put("R15", {**self._start, "req_cm_seq": self.last_seq or first})
        self._await(Phase.R16, now)

    def _on_message(self, message: Message, now: Now) -> None:
        if message.type != "R16" or self.phase is not Phase.R16:
            super()._on_message(message, now)
        elif status.is_error(code := message["status_code"]):
            self._close(self._failure(code))
        else:
            self.phase = Phase.LIVE
            self._events.append(events.StageChanged(Stage.LIVE))

    def _failure(self, code: int) -> events.Event:
        reason = status.explain(code)
        return (
            events.Broken(reason, NOT_OPEN_SECONDS if code in status.NOT_OPEN else 0)
            if code in status.PASSING_FAULTS
            else events.Refused(reason, spent_logon=False)
        )

    def _read_frames(self, now: Now) -> None:
        for name, _, frame in self._deframer:
            self.last_heard = now.monotonic
            offset = RPT_SEQ_OFFSETS.get(name)
            seq = _read_u32(frame, offset)[0] if offset and self.phase is Phase.LIVE else 0
            if seq == self.last_seq + 1 or (seq and self._accepts_gap(seq)):
                self.last_seq = seq
                self._entries.append((False, name, seq, False, frame))
                continue
            self._journal(name, frame)
            if seq:
                self._on_report_out_of_turn(seq, frame, now)
            elif not offset:
                self._on_message(codec.decode(frame), now)
            if self.phase is Phase.CLOSED:
                return

    def _accepts_gap(self, seq: int) -> bool:
        if self._doubted_gap != (self.last_seq, seq):
            return False
        self._events.append(events.GapLeft(self.last_seq + 1, seq - 1))
        return True

    def _on_report_out_of_turn(self, seq: int, frame: bytes, now: Now) -> None:
        if not self.last_seq:
            # What 0 brings may be "from now", so only a gap after asking for 1 is remembered.
            if not self._asks_for_zero:
                self._doubted_gap = 0, seq
            self._asks_for_zero = not self._asks_for_zero
        elif seq > self.last_seq:
            self._doubted_gap = self.last_seq, seq
        elif seq == self._resumed_from == self.last_seq or self._doubted_repeat == self.last_seq:
            return
        else:
            self._doubted_repeat = self.last_seq
        super()._on_report_out_of_turn(seq, frame, now)
