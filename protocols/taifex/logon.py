"""The link subsystem (2.2): the L messages that log on, replay and log off, and the way back to L10."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from math import inf

from protocols import link as events
from protocols.flow import FlowLimiter
from protocols.framing import FrameError
from protocols.link import Event, Now, Outputs, Stage
from protocols.taifex import codec, status
from protocols.taifex.codec import Message
from protocols.taifex.framing import split
from protocols.taifex.outbox import Outbox
from protocols.text import NO_TEXT, Text

LINK_TIMEOUT = 10.0
DEFAULT_HEARTBEAT = 30
PROBE_TIMEOUT = 5.0
# Between logons while the exchange says that it is not open.
NOT_OPEN_SECONDS = 30.0
# Going back to L10 spends none of the 100 disconnects, so it is tried first.
MAX_FRUITLESS_RESTARTS = 3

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
    OPENING = "opening"  # the exchange has said that it is not open
    L80 = "L80"
    CLOSED = "closed"


class LinkSubsystem(Outputs):
    def __init__(self, logon: Logon, flow: FlowLimiter, last_sent: int = 0) -> None:
        super().__init__()
        self.logon = logon
        self.flow = flow
        self.phase = Phase.L10
        self.last_seq = 0
        self.heartbeat_interval = DEFAULT_HEARTBEAT
        self._outbox = Outbox(logon.fcm_id, logon.session_id, flow, self._transmit, last_sent)
        self._step_deadline = inf
        self._append_no = 0
        self._venue_seq = 0
        self._overlap = self._has_violated = False
        self._out_of_turn: tuple[int, bytes] | None = None
        self._restarts = 0
        self._seq_at_restart = 0
        self._keep_waking_until = -inf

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
            "key_value": codec.key_value(self._append_no, password),
            "request_start_seq": self._replay_from(),
            "cancel_order_sec": logon.cancel_order_sec,
        }
        self._outbox.put("L40", body)
        self._await(Phase.VERDICT, now)
        self._outbox.release(now)
        return True

    def log_off(self, now: Now) -> bool:
        """Send L70, so that cancel on disconnect spares the line's orders. False unless logged on."""
        if self.phase not in (Phase.REPLAY, Phase.R16, Phase.LIVE):
            return False
        self._outbox.clear()
        # Past the limiter, which allows a third of what the exchange does in one second (3.8).
        self._outbox.send_now("L70", {}, now)
        self._await(Phase.L80, now)
        return True

    def keep_waking(self, until: float) -> None:
        """Repeat an unanswered L10 (2.2) until then. A new connection would count toward the lock-out."""
        self._keep_waking_until = until

    def _on_step_timeout(self, now: Now) -> None:
        reason = Text("No %(type)s within 10 seconds.", type=self.phase.value)
        if self.phase is Phase.L80:
            self._close(events.LoggedOff(is_confirmed=False))
        elif self.phase is Phase.OPENING:
            self._wake(NO_TEXT, now)
        elif self.phase is Phase.L10 and now.monotonic < self._keep_waking_until:
            self._wake(reason, now)
        else:
            self._restart(reason, now)

    def _on_link_message(self, message: Message, now: Now) -> None:
        code = message.fields.get("status_code", 0)
        if self.phase is Phase.L80:
            # Version 2.15.0 has no L70, and may answer it with L10.
            if message.type in ("L80", "L10"):
                self._close(events.LoggedOff(message.type == "L80" and not status.is_error(code)))
        elif message.type == "L70":
            self._outbox.send_now("L80", OK, now)
            self._close(events.Broken(Text("The exchange logged the line off (L70)."), NOT_OPEN_SECONDS))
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
            self._close(events.Refused(status.explain(code), answers_l40, code == status.BAD_SESSION_ID))
        elif self.phase in (Phase.LIVE, Phase.REPLAY):
            self._restart(status.explain(code), now)
        elif code in status.NOT_OPEN:
            self._wait_for_opening(status.explain(code), now)
        elif code == status.TIMED_OUT and self.phase is Phase.OPENING:
            self._wake(NO_TEXT, now)
        else:
            self._close(events.Broken(status.explain(code), NOT_OPEN_SECONDS if code == status.PAUSED else 0))

    def _wait_for_opening(self, reason: Text, now: Now) -> None:
        """Keep the connection, if the exchange does, and log on again later."""
        if self.phase is Phase.VERDICT:
            self._events.append(events.LogonDeferred())
        self._outbox.clear()
        self.phase, self._step_deadline = Phase.OPENING, now.monotonic + NOT_OPEN_SECONDS
        self._events += [
            events.VenueClosed(reason, NOT_OPEN_SECONDS),
            events.StageChanged(Stage.WAITING, reason),
        ]

    def _on_l10(self, message: Message, now: Now) -> None:
        self._keep_waking_until = -inf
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
        self._events.append(events.TimeoutAnnounced(self.heartbeat_interval + PROBE_TIMEOUT))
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


LOGON_STEPS: dict[tuple[Phase, str], Callable[[LinkSubsystem, Message, Now], None]] = {
    (Phase.L10, "L10"): LinkSubsystem._on_l10,
    (Phase.L30, "L30"): LinkSubsystem._on_l30,
    (Phase.VERDICT, "L41"): LinkSubsystem._on_l41,
    (Phase.VERDICT, "L50"): LinkSubsystem._on_l50,
    (Phase.REPLAY, "L41"): LinkSubsystem._on_l41,
    (Phase.REPLAY, "L50"): LinkSubsystem._on_l50,
}
