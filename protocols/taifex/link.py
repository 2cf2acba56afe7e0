"""The broker's side of one TMP connection: logon and replay (2.2), and heartbeats (2.3)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from math import inf

from protocols import link as events
from protocols.flow import FlowLimiter, Priority
from protocols.framing import FrameError
from protocols.link import UNREADABLE, Entry, Event, Now, Outgoing, Output, Stage
from protocols.taifex import codec, status
from protocols.taifex.codec import Message
from protocols.taifex.framing import Deframer, split
from protocols.taifex.kill_switch import K101, K101_LENGTH
from protocols.taifex.layouts import HEADER
from protocols.taifex.outbox import Outbox
from protocols.text import NO_TEXT, Text

LINK_TIMEOUT = 10.0
PROBE_TIMEOUT = 5.0
DEFAULT_HEARTBEAT = 30
# Logon messages count against the limit (3.8) before L50 has named it. This is the spec's own example.
ASSUMED_FLOW_LIMIT = 16
# Going back to L10 spends none of the 100 disconnects, so it is tried first.
MAX_FRUITLESS_RESTARTS = 3
MAX_WAITING_HEARTBEATS = 100
WARNING_INTERVAL = 300.0

OK = {"status_code": 0}
REFUSALS = frozenset({89, *range(201, 207)})


@dataclass(frozen=True)
class Logon:
    fcm_id: int
    session_id: int
    system_type: int
    ap_code: int = 4
    cancel_order_sec: int = 0


class Phase(Enum):
    """Named for what the link waits for."""

    L10 = "L10"
    L30 = "L30"
    CREDENTIALS = "L40"  # ours: the caller is fetching the number to resume from
    VERDICT = "L41/L50"
    REPLAY = "L41"
    R16 = "R16"
    LIVE = "live"
    CLOSED = "closed"


class Link:
    """Call `open`, then `receive` and `tick`; after each, act on `take_output`."""

    def __init__(self, logon: Logon, flow: FlowLimiter, last_sent: int = 0) -> None:
        self.logon = logon
        self.flow = flow
        self.phase = Phase.L10
        self.last_seq = 0
        self.heartbeat_interval = DEFAULT_HEARTBEAT
        self.last_heard = 0.0
        self._deframer = Deframer()
        self._outbox = Outbox(logon.fcm_id, logon.session_id, flow, self._transmit, last_sent)
        self._to_send: list[bytes] = []
        self._entries: list[Entry] = []
        self._events: list[Event] = []
        self._step_deadline = inf
        self._probed_at: float | None = None
        self._append_no = 0
        self._venue_seq = 0
        self._overlap = self._has_violated = False
        self._out_of_turn: tuple[int, bytes] | None = None
        self._restarts = 0
        self._seq_at_restart = 0
        self._warned_at: dict[int, float] = {}

    # What the socket's holder calls

    def open(self, now: Now) -> None:
        self.last_heard = now.monotonic
        self._wake(NO_TEXT, now)
        self._outbox.release(now)

    def receive(self, data: bytes, now: Now) -> None:
        self._deframer.feed(data)
        while self.phase is not Phase.CLOSED:
            try:
                self._read_frames(now)
                break
            except FrameError as error:
                self._entries.append((False, UNREADABLE, None, False, error.raw))
                if not error.resumable:
                    self._close(events.Broken(error.text))
                elif self.phase is not Phase.L10:
                    self._restart(error.text, now)
        self._outbox.release(now)

    def tick(self, now: Now) -> None:
        if self.phase is Phase.LIVE:
            self._check_heartbeat(now)
        elif now.monotonic >= self._step_deadline:
            self._restart(Text("No %(type)s within 10 seconds.", type=self.phase.value), now)
        self._outbox.release(now)

    def log_on(self, stored_seq: int, password: str, now: Now) -> bool:
        """Answer `LogonInvited`, asking for every report after `stored_seq`. False if it is too late."""
        if self.phase is not Phase.CREDENTIALS:
            return False
        self.last_seq = stored_seq
        self._out_of_turn = None
        logon = self.logon
        body = {
            **OK,
            "append_no": self._append_no,
            "fcm_id": logon.fcm_id,
            "session_id": logon.session_id,
            "system_type": logon.system_type,
            "ap_code": logon.ap_code,
            "key_value": codec.key_value(self._append_no, int(password)),
            "request_start_seq": self._replay_from(),
            "cancel_order_sec": logon.cancel_order_sec,
        }
        self._outbox.put("L40", body)
        self._await(Phase.VERDICT, now)
        self._outbox.release(now)
        return True

    def send_kill_switch(self, command: str, now: Now) -> None:
        """Dropped unless live: the caller repeats a command that gets no answer."""
        if self.phase is Phase.LIVE:
            self._outbox.put("R17", {"data": command}, Priority.KILL_SWITCH)
            self._outbox.release(now)

    def send(self, messages: Iterable[Outgoing], now: Now) -> None:
        """Dropped unless live, and never sent after a restart: the caller asks what became of them."""
        if self.phase is Phase.LIVE:
            for name, body in messages:
                self._outbox.put(name, body)
            self._outbox.release(now)

    def probe(self, now: Now) -> None:
        if self.phase is Phase.LIVE and self._probed_at is None:
            self._probed_at = now.monotonic
            self._outbox.put("R04", OK, Priority.HEARTBEAT)
            self._outbox.release(now)

    @property
    def last_sent(self) -> int:
        return self._outbox.last_seq

    def connection_lost(self) -> None:
        if rest := self._deframer.pending:
            self._entries.append((False, UNREADABLE, None, False, rest))
        self._deframer = Deframer()
        self._close(None)

    def take_output(self) -> Output:
        output = Output(b"".join(self._to_send), self._entries, self._events)
        self._to_send, self._entries, self._events = [], [], []
        return output

    def next_deadline(self, now: Now) -> float:
        """When `tick` is next due."""
        if self.phase is not Phase.LIVE:
            deadline = self._step_deadline
        elif self._probed_at is None:
            deadline = self.last_heard + self.heartbeat_interval
        else:
            deadline = self._probed_at + PROBE_TIMEOUT
        return min(deadline, self.flow.next_opening(now.monotonic)) if self._outbox.waiting() else deadline

    def caution(self, now: Now) -> Text:
        """Why a live line should not be shown as healthy, if it should not."""
        if self._probed_at is not None and now.monotonic - self._probed_at > 1:
            return Text("The exchange has gone quiet and has not answered R04.")
        if self.last_seq < self._venue_seq:
            return self._missing_reports()
        if now.monotonic - self._warned_at.get(status.CLOCK_SKEW, -inf) < 2 * WARNING_INTERVAL:
            return status.explain(status.CLOCK_SKEW)
        return NO_TEXT

    # Incoming frames

    def _read_frames(self, now: Now) -> None:
        for name, seq, frame in self._deframer:
            self.last_heard = now.monotonic
            self._probed_at = None
            if seq == self.last_seq + 1 and self.phase is Phase.LIVE and name not in UNNUMBERED:
                self.last_seq = seq
                self._entries.append((False, name, seq, False, frame))
                if frame[HEADER.size] == status.OVER_FLOW_LIMIT:
                    self._on_flow_violation()
                continue
            self._entries.append((False, name, None, False, frame))
            if seq and name not in UNNUMBERED:
                self._on_report_out_of_turn(seq, frame, now)
            else:
                self._on_message(codec.decode(frame), now)
            if self.phase is Phase.CLOSED:
                return

    def _on_report_out_of_turn(self, seq: int, frame: bytes, now: Now) -> None:
        if self.phase in (Phase.L10, Phase.L30):
            return  # it was in flight when the link restarted; the replay will bring it
        if seq <= self.last_seq:
            self._out_of_turn = seq, frame
        self._restart(self._sequence_fault(seq), now)

    def _on_message(self, message: Message, now: Now) -> None:
        code = message.fields.get("status_code", 0)
        if code in status.WARNINGS:
            self._warn(code, now)
        elif code == status.OVER_FLOW_LIMIT:
            self._on_flow_violation()
        if message.type in ANY_PHASE:
            ANY_PHASE[message.type](self, message, now)
        elif not message.type.startswith("L"):
            return  # journalled, for whoever follows the journal
        elif status.is_error(code):
            self._on_link_error(code, now)
        elif step := LOGON_STEPS.get((self.phase, message.type)):
            step(self, message, now)
        elif message.type == "L10":
            self._restart(Text("The exchange restarted the link."), now)
        elif self.phase is not Phase.L10:
            self._restart(Text("%(type)s came out of turn.", type=message.type), now)

    def _on_link_error(self, code: int, now: Now) -> None:
        answers_l40 = self.phase is Phase.VERDICT
        if code in REFUSALS or (answers_l40 and code not in status.PASSING_FAULTS):
            self._close(events.Refused(status.explain(code), spent_logon=answers_l40))
        elif self.phase in (Phase.LIVE, Phase.REPLAY):
            self._restart(status.explain(code), now)
        else:
            self._close(events.Broken(status.explain(code)))

    def _on_l10(self, message: Message, now: Now) -> None:
        self._outbox.put("L20", OK)
        self._await(Phase.L30, now)

    def _on_l30(self, message: Message, now: Now) -> None:
        # Either would make L40 a bad logon, and three of those lock the line.
        if message["system_type"] != self.logon.system_type:
            text = Text(
                "This port serves system %(found)s, not %(wanted)s. Correct the line's port or system type.",
                found=message["system_type"],
                wanted=self.logon.system_type,
            )
            self._close(events.Refused(text, spent_logon=False))
        elif message["EncryptMethod"]:
            text = Text(
                "The exchange asks for encryption, which TMP 2.15.0 does not define. Phone the exchange."
            )
            self._close(events.Refused(text, spent_logon=False))
        else:
            self._append_no, self._has_violated = message["append_no"], False
            self._await(Phase.CREDENTIALS, now)
            self._invite(message["end_out_bound_num"])

    def _invite(self, end_out_bound_num: int) -> None:
        self._venue_seq = end_out_bound_num
        self._events.append(events.LogonInvited(end_out_bound_num, self._out_of_turn))

    def _replay_from(self) -> int:
        return max(0, self.last_seq - self._overlap)

    def _on_l41(self, message: Message, now: Now) -> None:
        if self.phase is Phase.VERDICT:
            self._events += [events.LogonAccepted(), events.StageChanged(Stage.REPLAYING)]
        self._await(Phase.REPLAY, now)
        try:
            for name, seq, frame in split(bytes.fromhex(message["data"])):
                if seq > self.last_seq + 1:
                    self._restart(self._sequence_fault(seq), now)
                    return
                if seq > self.last_seq:
                    self.last_seq = seq
                    self._entries.append((False, name, seq, True, frame))
        except FrameError as error:
            self._restart(error.text, now)
        else:
            self._outbox.put("L42", OK)

    def _on_l50(self, message: Message, now: Now) -> None:
        # Past the limiter: the exchange sets the line's peak flow by this answer's delay (2.2.8).
        self._outbox.send_now("L60", OK, now)
        if self.phase is Phase.VERDICT:
            self._events.append(events.LogonAccepted())
        self.flow.limit = message["max_flow_ctrl_cnt"]
        self.heartbeat_interval = message["HeartBtInt"] or DEFAULT_HEARTBEAT
        self._on_logged_on(now)

    def _on_logged_on(self, now: Now) -> None:
        if self.last_seq < self._venue_seq and not self._overlap:
            # Read literally, 2.2.5 replays nothing when one report is missing. Ask again from one earlier.
            self._overlap = True
            self._restart(self._missing_reports(), now)
            return
        self._overlap = False
        self.phase = Phase.LIVE
        self._events.append(events.StageChanged(Stage.LIVE))

    def _on_r04(self, message: Message, now: Now) -> None:
        self._restarts = 0 if self.phase is Phase.LIVE else self._restarts
        if self._outbox.waiting(Priority.HEARTBEAT) < MAX_WAITING_HEARTBEATS:
            self._outbox.put("R05", OK, Priority.HEARTBEAT)

    def _on_r05(self, message: Message, now: Now) -> None:
        self._restarts = 0 if self.phase is Phase.LIVE else self._restarts

    def _on_r14(self, message: Message, now: Now) -> None:
        # Only its file code is read: the rest of P39's name is in no public document.
        if not message["bulletin_seq"] and message["data"].lstrip().upper().startswith("P39"):
            self._events.append(events.HostFailed())

    def _on_r18(self, message: Message, now: Now) -> None:
        if K101.decode(command := message["data"][:K101_LENGTH]):
            self._events.append(events.KillSwitchAnswered(command, message["status_code"]))

    def _on_flow_violation(self) -> None:
        # The reply carries 240 (3.8), and so may the L10 that follows it.
        if not self._has_violated:
            self._has_violated = True
            self._events.append(events.FlowViolated())

    # Steps

    def _check_heartbeat(self, now: Now) -> None:
        if self._probed_at is not None:
            if now.monotonic >= self._probed_at + PROBE_TIMEOUT:
                self._close(events.Broken(Text("The exchange did not answer R04 within 5 seconds.")))
        elif now.monotonic >= self.last_heard + self.heartbeat_interval:
            self.probe(now)

    def _restart(self, reason: Text, now: Now) -> None:
        self._restarts = self._restarts + 1 if self.last_seq == self._seq_at_restart else 1
        self._seq_at_restart = self.last_seq
        if self._restarts > MAX_FRUITLESS_RESTARTS:
            self._close(events.Broken(reason))
        else:
            self._wake(reason, now)

    def _wake(self, reason: Text, now: Now) -> None:
        self._outbox.clear()
        self._outbox.put("L10", {**OK, "start_in_bound_num": 0})
        self._await(Phase.L10, now)
        self._events.append(events.StageChanged(Stage.LOGGING_ON, reason))

    def _await(self, phase: Phase, now: Now) -> None:
        self.phase = phase
        self._step_deadline = now.monotonic + LINK_TIMEOUT

    def _close(self, event: Event | None) -> None:
        self.phase = Phase.CLOSED
        self._step_deadline = inf
        self._outbox.clear()
        if event:
            self._events.append(event)

    def _warn(self, code: int, now: Now) -> None:
        if now.monotonic - self._warned_at.get(code, -inf) >= WARNING_INTERVAL:
            self._warned_at[code] = now.monotonic
            self._events.append(events.Warned(status.explain(code)))

    def _transmit(self, name: str, frame: bytes) -> None:
        self._to_send.append(frame)
        self._entries.append((True, name, None, False, codec.mask_logon(frame) if name == "L40" else frame))

    def _sequence_fault(self, seq: int) -> Text:
        return Text("Report %(seq)s came when %(expected)s was due.", seq=seq, expected=self.last_seq + 1)

    def _missing_reports(self) -> Text:
        return Text(
            "The exchange did not replay reports %(first)s to %(last)s.",
            first=self.last_seq + 1,
            last=self._venue_seq,
        )


Handler = Callable[[Link, Message, Now], None]

LOGON_STEPS: dict[tuple[Phase, str], Handler] = {
    (Phase.L10, "L10"): Link._on_l10,
    (Phase.L30, "L30"): Link._on_l30,
    (Phase.VERDICT, "L41"): Link._on_l41,
    (Phase.VERDICT, "L50"): Link._on_l50,
    (Phase.REPLAY, "L41"): Link._on_l41,
    (Phase.REPLAY, "L50"): Link._on_l50,
}
ANY_PHASE: dict[str, Handler] = {
    "R04": Link._on_r04,
    "R05": Link._on_r05,
    "R14": Link._on_r14,
    "R18": Link._on_r18,
}
# Whatever their headers say. Any other message with a MsgSeqNum is a report, even of a type unknown to us.
UNNUMBERED = frozenset({"L10", "L30", "L41", "L50", "R08", "R12", "R16", "R38", *ANY_PHASE})
