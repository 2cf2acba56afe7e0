"""The broker's side of one TMP connection: reports in their order, heartbeats (2.3), and what we send."""

from collections.abc import Callable, Iterable

from protocols import link as events
from protocols.flow import FlowLimiter, Priority
from protocols.framing import FrameError
from protocols.link import UNREADABLE, Now, Outgoing
from protocols.taifex import codec, status
from protocols.taifex.codec import Message
from protocols.taifex.framing import Deframer
from protocols.taifex.health import SHOWN_SECONDS, Health
from protocols.taifex.health import WARNING_INTERVAL as WARNING_INTERVAL
from protocols.taifex.kill_switch import K101, K101_LENGTH
from protocols.taifex.layouts import HEADER
from protocols.taifex.logon import DEFAULT_HEARTBEAT as DEFAULT_HEARTBEAT
from protocols.taifex.logon import LINK_TIMEOUT as LINK_TIMEOUT
from protocols.taifex.logon import LOGON_STEPS as LOGON_STEPS
from protocols.taifex.logon import MAX_FRUITLESS_RESTARTS as MAX_FRUITLESS_RESTARTS
from protocols.taifex.logon import OK, LinkSubsystem
from protocols.taifex.logon import PROBE_TIMEOUT as PROBE_TIMEOUT
from protocols.taifex.logon import REFUSALS as REFUSALS
from protocols.taifex.logon import Logon as Logon
from protocols.taifex.logon import Phase as Phase
from protocols.text import NO_TEXT, Text

# Logon messages count against the limit (3.8) before L50 has named it. This is the spec's own example.
ASSUMED_FLOW_LIMIT = 16
MAX_WAITING_HEARTBEATS = 100
# Each begins with status_code and ExecType.
REPORTS = frozenset({"R02", "R03", "R06", "R22", "R32"})
# The ExecTypes that acknowledge a new order.
NEW_ORDER_ACKS = b"06"
# When a pause by status 241 is taken to end, in epoch seconds.
PAUSED_UNTIL = "paused_until"


class Link(LinkSubsystem):
    """Call `open`, then `receive` and `tick`; after each, act on `take_output`."""

    def __init__(self, logon: Logon, flow: FlowLimiter, last_sent: int = 0, paused_until: float = 0) -> None:
        """`paused_until` is what an earlier link `Learned` under PAUSED_UNTIL."""
        super().__init__(logon, flow, last_sent)
        self.last_heard = 0.0
        self._deframer = Deframer()
        self._probed_at: float | None = None
        self._health = Health()
        self._paused_until = paused_until

    # What the socket's holder calls

    def open(self, now: Now) -> None:
        self.last_heard = now.monotonic
        self._health.resume_pause(self._paused_until - now.epoch, now.monotonic)
        self._wake(NO_TEXT, now)
        self._outbox.release(now)

    def receive(self, data: bytes, now: Now) -> None:
        self._deframer.feed(data)
        while self.phase is not Phase.CLOSED:
            try:
                self._read_frames(now)
                break
            except FrameError as error:
                self._journal(UNREADABLE, error.raw)
                if not error.resumable:
                    self._close(events.Broken(error.text))
                elif self.phase not in (Phase.L10, Phase.L80):
                    self._restart(error.text, now)
        self._outbox.release(now)

    def tick(self, now: Now) -> None:
        if self.phase is Phase.LIVE:
            self._check_heartbeat(now)
        elif now.monotonic >= self._step_deadline:
            self._on_step_timeout(now)
        self._outbox.release(now)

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
            self._journal(UNREADABLE, rest)
        self._deframer = Deframer()
        self._close(None)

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
        return self._health.caution(now.monotonic)

    def is_impaired(self, now: Now) -> bool:
        """Whether the exchange has said that this line takes no orders, though it is logged on."""
        return self._health.is_impaired(now.monotonic)

    # Incoming frames

    def _read_frames(self, now: Now) -> None:
        for name, seq, frame in self._deframer:
            self.last_heard = now.monotonic
            self._probed_at = None
            if seq == self.last_seq + 1 and self.phase in RECEIVING and name not in UNNUMBERED:
                self.last_seq = seq
                self._entries.append((False, name, seq, False, frame))
                if (frame[HEADER.size] or self._health.may_be_impaired) and name in REPORTS:
                    self._on_report_status(name, frame, now)
                continue
            self._journal(name, frame)
            if seq and name not in UNNUMBERED:
                self._on_report_out_of_turn(seq, frame, now)
            else:
                self._on_message(codec.decode(frame), now)
            if self.phase is Phase.CLOSED:
                return

    def _on_report_out_of_turn(self, seq: int, frame: bytes, now: Now) -> None:
        if self.phase in (Phase.L10, Phase.L30, Phase.L80):
            return  # it was in flight when the link restarted or logged off; the replay will bring it
        if seq <= self.last_seq:
            self._out_of_turn = seq, frame
        self._restart(self._sequence_fault(seq), now)

    def _on_report_status(self, name: str, frame: bytes, now: Now) -> None:
        code, exec_type = frame[HEADER.size : HEADER.size + 2]
        if name != "R03" and exec_type in NEW_ORDER_ACKS:
            self._health.recover(took_an_order=True)
            self._set_pause(0)
        self._on_status(code, now)

    def _on_status(self, code: int, now: Now) -> None:
        if code == status.OVER_FLOW_LIMIT:
            self._on_flow_violation()
        # A status that ends a logon is shown as the reason that the line is down.
        elif self.phase is Phase.LIVE or code in status.WARNINGS:
            if warning := self._health.note(code, now.monotonic):
                self._events.append(warning)
            if code == status.PAUSED:
                self._set_pause(now.epoch + SHOWN_SECONDS[code])

    def _set_pause(self, until: float) -> None:
        if until != self._paused_until:
            self._paused_until = until
            self._events.append(events.Learned({PAUSED_UNTIL: until}))

    def _on_logged_on(self, now: Now) -> None:
        self._health.recover(took_an_order=False)
        super()._on_logged_on(now)

    def _on_message(self, message: Message, now: Now) -> None:
        self._on_status(message.fields.get("status_code", 0), now)
        if message.type in ANY_PHASE:
            ANY_PHASE[message.type](self, message, now)
        elif message.type.startswith("L"):
            self._on_link_message(message, now)

    def _on_r04(self, message: Message, now: Now) -> None:
        self._restarts = 0 if self.phase is Phase.LIVE else self._restarts
        if self.phase is not Phase.L80 and self._outbox.waiting(Priority.HEARTBEAT) < MAX_WAITING_HEARTBEATS:
            self._outbox.put("R05", OK, Priority.HEARTBEAT)

    def _on_r05(self, message: Message, now: Now) -> None:
        self._restarts = 0 if self.phase is Phase.LIVE else self._restarts

    def _on_r14(self, message: Message, now: Now) -> None:
        # A bulletin or an answer to R13 is no notice (3.7.1).
        if message["bulletin_seq"] or message["fcm_req_id"] or status.is_error(message["status_code"]):
            return
        # Only its file code is read: the rest of P39's name is in no public document.
        if message["data"].lstrip().upper().startswith("P39"):
            self._events.append(events.HostFailed())

    def _on_r18(self, message: Message, now: Now) -> None:
        if K101.decode(command := message["data"][:K101_LENGTH]):
            self._events.append(events.KillSwitchAnswered(command, message["status_code"]))

    def _on_flow_violation(self) -> None:
        # The reply carries 240 (3.8), and so may the L10 that follows it.
        if not self._has_violated:
            self._has_violated = True
            self._events.append(events.FlowViolated())

    def _check_heartbeat(self, now: Now) -> None:
        if self._probed_at is not None:
            if now.monotonic >= self._probed_at + PROBE_TIMEOUT:
                self._close(events.Broken(Text("The exchange did not answer R04 within 5 seconds.")))
        elif now.monotonic >= self.last_heard + self.heartbeat_interval:
            self.probe(now)


Handler = Callable[[Link, Message, Now], None]

ANY_PHASE: dict[str, Handler] = {
    "R04": Link._on_r04,
    "R05": Link._on_r05,
    "R14": Link._on_r14,
    "R18": Link._on_r18,
}
# Whatever their headers say. Any other message with a MsgSeqNum is a report, even of a type unknown to us.
UNNUMBERED = frozenset({"L10", "L30", "L41", "L50", "L70", "L80", "R08", "R12", "R16", "R38", *ANY_PHASE})
# Answers to our last orders come between L70 and L80.
RECEIVING = (Phase.LIVE, Phase.L80)
