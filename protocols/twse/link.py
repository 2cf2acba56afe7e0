"""The socket layer (4.3) and the link subsystem, on which each kind of socket builds its own."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from math import inf

from protocols import link as events
from protocols.framing import FrameError
from protocols.link import UNREADABLE, Now, Outputs, Stage
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse import codec, framing, status
from protocols.twse.codec import Head
from protocols.twse.layouts import CODES, CONTROL_SIZE
from protocols.twse.markets import Market

NEEDS_A_PERSON, SYSTEM_NOT_READY = (b"22", b"24", b"26"), b"29"
NOT_READY_SECONDS, CLOSED_SECONDS = 10, 60
# The link's statuses.
BAD_LOGON, CLOSED, STOPPED = (1, 2, 3, 4), (5, 6), (86, 89)
TIMED_OUT, BAD_LENGTH, BAD_FORMAT, OUT_OF_STEP, CALL_THE_EXCHANGE = 91, 92, 93, 95, 99
MAX_RELINKS, RELINK_WINDOW = 5, 60
# Enough to show what a frame was, and too little to hold a password.
HEAD_BYTES = framing.HEAD_SIZE + CONTROL_SIZE
# A step of the logon has three minutes (O-101, 3.4), which is twice what an order has.
LOGON_WAIT_FACTOR = 2


@dataclass(frozen=True)
class Settings:
    market: Market
    broker: str
    socket_id: str
    is_extended: bool = False
    silence_seconds: float = 25
    heartbeat_seconds: float = 60
    reply_seconds: float = 90


class Step(Enum):
    CONNECTED = auto()
    WAKING = auto()
    AWAKE = auto()
    INVITED = auto()
    LOGGING_ON = auto()
    RUNNING = auto()
    RESTING = auto()
    CLOSED = auto()


class Link(Outputs, ABC):
    # These sockets do not number what they send.
    last_sent = 0
    receives_files = False

    def __init__(self, settings: Settings, ap_code: str, subsystem: int) -> None:
        super().__init__()
        self.settings = settings
        self.last_seq, self.last_heard = 0, 0.0
        # Tells one logon on this connection from the next.
        self.logons = 0
        self._ap_code, self._subsystem = ap_code, subsystem
        self._step, self._append_no = Step.CONNECTED, 0
        self._deframer = framing.Deframer()
        self._last_written = 0.0
        # When the awaited message is overdue, and when an idle subsystem must speak.
        self._reply_by = self._idle_at = inf
        self._relinks: deque[float] = deque(maxlen=MAX_RELINKS)
        self._out_of_turn: tuple[int, bytes] | None = None
        # The number of the exchange's last report, if it is known to be below ours.
        self._venue_seq: int | None = None
        self._has_asked_to_phone = False

    def open(self, now: Now) -> None:
        self.last_heard = self._last_written = now.monotonic
        self._events.append(events.StageChanged(Stage.LOGGING_ON))

    def receive(self, data: bytes, now: Now) -> None:
        self.last_heard = now.monotonic
        self._deframer.feed(data)
        try:
            for frame in self._deframer:
                self._on_frame(frame, now)
        except FrameError as error:
            self._journal(UNREADABLE, self._safe_part(error.raw))
            self._close(events.Broken(error.text))

    def tick(self, now: Now) -> None:
        moment, settings = now.monotonic, self.settings
        if self._step is Step.CLOSED:
            return
        if moment >= self.last_heard + settings.silence_seconds:
            text = Text("The exchange was silent for %(seconds)s s.", seconds=int(settings.silence_seconds))
            return self._close(events.Broken(text))
        if moment >= self._reply_by and self._step is Step.RESTING:
            self._wake(now)
        elif moment >= self._reply_by:
            seconds = int(settings.reply_seconds * (1 if self._step is Step.RUNNING else LOGON_WAIT_FACTOR))
            self._relink(
                Text("The exchange did not answer in %(seconds)s s.", seconds=seconds), now, TIMED_OUT
            )
        elif moment >= self._idle_at:
            self._idle_at = inf
            self._on_idle(now)
        if not self._is_closed and moment >= self._last_written + settings.heartbeat_seconds:
            self._write("SLM-030", framing.wrap(b"", framing.HEARTBEAT), now)

    def log_on(self, stored_seq: int, password: str, now: Now) -> bool:
        if self._step is not Step.INVITED:
            return False
        self.last_seq, self._out_of_turn, self._venue_seq = stored_seq, None, None
        start = self._link_head("L040").encode(now.epoch)
        start += f"{self._append_no:03}{self.settings.broker}{self._ap_code}".encode()
        key = b"%02d" % codec.key_value(self._append_no, password)
        self._write("L040", framing.wrap(start + key), now, journalled=framing.wrap(start + b"00"))
        self._await(Step.LOGGING_ON, now)
        return True

    def probe(self, now: Now) -> None:
        """The exchange counts heartbeats, and bars a socket for too many."""

    def connection_lost(self) -> None:
        if rest := self._deframer.pending:
            self._journal(UNREADABLE, self._safe_part(rest))
        self._leave(Step.CLOSED)

    def next_deadline(self, now: Now) -> float:
        silent_at = self.last_heard + self.settings.silence_seconds
        return min(
            silent_at, self._last_written + self.settings.heartbeat_seconds, self._reply_by, self._idle_at
        )

    def caution(self, now: Now) -> Text:
        return NO_TEXT

    @property
    def _is_closed(self) -> bool:
        return self._step is Step.CLOSED

    # What each subsystem supplies

    @abstractmethod
    def _start(self, now: Now) -> None: ...

    @abstractmethod
    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        """May raise RecordError, which relinks."""

    def _on_idle(self, now: Now) -> None:
        pass

    def _stop(self) -> None:
        """The subsystem has ended, perhaps in the middle of something."""

    def _safe_part(self, raw: bytes) -> bytes:
        """What the journal may keep of bytes that could not be read."""
        return raw

    def _journalled(self, name: str, frame: bytes) -> bytes:
        return frame

    # Receiving

    def _on_frame(self, frame: bytes, now: Now) -> None:
        if (control := framing.control_of(frame)) != framing.MESSAGE:
            name = codec.SOCKET_NAMES.get(control, "SLM-040")
            self._journal(name, self._safe_part(frame))
            return self._on_control(control, now)
        try:
            head = Head.of(frame[framing.HEAD_SIZE : min(HEAD_BYTES, len(frame) - len(framing.TRAILER))])
        except RecordError as error:
            self._journal(UNREADABLE, self._safe_part(frame))
            return self._relink(error.text, now, BAD_FORMAT)
        name = codec.name_of(head, on_receive_socket=self.receives_files)
        self._journal(name, self._journalled(name, frame))
        try:
            if head.subsystem == self._subsystem and self._step is Step.RUNNING:
                self._on_message(name, head, frame, now)
            elif head.subsystem == self.settings.market.link_subsystem and not self._is_closed:
                self._on_link(name, head, frame, now)
            elif head.subsystem != self._subsystem:  # its own may have crossed our L010
                self._out_of_step(name, now)
        except RecordError as error:
            self._relink(error.text, now, BAD_FORMAT)

    def _on_control(self, control: bytes, now: Now) -> None:
        if control == framing.ACCEPTED and self._step is Step.CONNECTED:
            self._wake(now)
        elif control in NEEDS_A_PERSON:
            self._close(events.Refused(status.explain_socket_error(control), spent_logon=False))
        elif control not in codec.SOCKET_NAMES:
            wait = NOT_READY_SECONDS if control == SYSTEM_NOT_READY else 0
            self._close(events.Broken(status.explain_socket_error(control), wait))

    def _on_link(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        if name == "L070":
            self._send(self._link_head("L080"), b"", now)
            self._rest(Text("The exchange has taken the socket offline. It tries again every minute."), now)
        elif head.status:
            self._on_link_status(name, head.status, now)
        elif name == "L010" and self._step is Step.WAKING:
            self._acknowledge_wake_up(now)
        elif name == "L010":
            reason = Text("The exchange restarted the link.") if self._step is Step.RUNNING else NO_TEXT
            self._restart(name, reason, now)
        elif name == "L030" and self._step in (Step.WAKING, Step.AWAKE):
            self._append_no = codec.decode(frame)["APPEND-NO"]
            self._await(Step.INVITED, now)
            self._events.append(events.LogonInvited(self._venue_seq, self._out_of_turn))
        elif name == "L030" and self._step is Step.LOGGING_ON:
            self._close(
                events.Refused(Text("The exchange asked again for a logon, and so refused it."), True)
            )
        elif name == "L050" and self._step is Step.LOGGING_ON:
            self._send(self._link_head("L060"), b"", now)
            self._step, self._reply_by = Step.RUNNING, inf
            self.logons += 1
            self._events.append(events.LogonAccepted())
            self._start(now)
        else:
            self._out_of_step(name, now)

    def _on_link_status(self, name: str, code: int, now: Now) -> None:
        reason, is_logging_on = status.explain(status.LINK, code), self._step is Step.LOGGING_ON
        if code in BAD_LOGON or code in STOPPED:
            self._close(events.Refused(reason, spent_logon=is_logging_on))
        elif code in CLOSED:
            if is_logging_on:
                self._events.append(events.LogonDeferred())
            self._rest(reason, now)
        else:
            self._ask_to_phone(code)
            self._restart(name, reason, now)

    def _ask_to_phone(self, code: int) -> None:
        """Status 99 means both: log on again, and have someone phone (O-101, table 3.5-2)."""
        if code == CALL_THE_EXCHANGE and not self._has_asked_to_phone:
            self._has_asked_to_phone = True
            text = Text("The exchange restarted the link with status 99. Phone it to learn why.")
            self._events.append(events.Warned(text, is_grave=True))

    # Starting over

    def _restart(self, name: str, reason: Text, now: Now) -> None:
        """Log on again as the exchange asks. Its L010 is answered by L020 (O-101, 3.4.1.2 D)."""
        if name != "L010":
            self._relink(reason, now)
        elif self._may_relink(reason, now):
            self._acknowledge_wake_up(now)

    def _acknowledge_wake_up(self, now: Now) -> None:
        self._send(self._link_head("L020"), b"", now)
        self._await(Step.AWAKE, now)

    def _out_of_step(self, name: str, now: Now) -> None:
        self._relink(Text("%(type)s came out of step.", type=name), now, OUT_OF_STEP)

    def _relink(self, reason: Text, now: Now, code: int = 0) -> None:
        if not self._is_closed and self._may_relink(reason, now):
            self._send(self._link_head("L010", code), b"", now)
            self._await(Step.WAKING, now)

    def _may_relink(self, reason: Text, now: Now) -> bool:
        if len(self._relinks) == MAX_RELINKS and now.monotonic - self._relinks[0] < RELINK_WINDOW:
            self._close(events.Broken(Text("The link keeps restarting. %(reason)s", reason=reason)))
            return False
        self._relinks.append(now.monotonic)
        self._events.append(events.StageChanged(Stage.LOGGING_ON, reason))
        return True

    def _wake(self, now: Now) -> None:
        self._send(self._link_head("L010"), b"", now)
        self._await(Step.WAKING, now)

    def _rest(self, reason: Text, now: Now) -> None:
        self._leave(Step.RESTING)
        self._reply_by = now.monotonic + CLOSED_SECONDS
        self._events.append(events.StageChanged(Stage.WAITING, reason))

    def _close(self, event: events.Broken | events.Refused) -> None:
        if not self._is_closed:
            self._leave(Step.CLOSED)
            self._events.append(event)

    def _await(self, step: Step, now: Now) -> None:
        self._leave(step)
        self._reply_by = now.monotonic + LOGON_WAIT_FACTOR * self.settings.reply_seconds

    def _leave(self, step: Step) -> None:
        if self._step is Step.RUNNING:
            self._stop()
        self._step, self._reply_by, self._idle_at = step, inf, inf

    # Sending

    def _go_live(self) -> None:
        self._events.append(events.StageChanged(Stage.LIVE))

    def _expect_reply(self, now: Now) -> None:
        self._reply_by, self._idle_at = now.monotonic + self.settings.reply_seconds, inf

    def _expect_nothing(self, now: Now, idle_seconds: float = inf) -> None:
        self._reply_by, self._idle_at = inf, now.monotonic + idle_seconds

    def _link_head(self, name: str, code: int = 0) -> Head:
        return Head(self.settings.market.link_subsystem, *CODES[name], code)

    def _send(self, head: Head, body: bytes, now: Now) -> None:
        name = codec.name_of(head, on_receive_socket=self.receives_files)
        frame = framing.wrap(head.encode(now.epoch) + body)
        self._write(name, frame, now, self._journalled(name, frame))

    def _write(self, name: str, frame: bytes, now: Now, journalled: bytes = b"") -> None:
        self._to_send.append(frame)
        self._entries.append((True, name, None, False, journalled or frame))
        self._last_written = now.monotonic
