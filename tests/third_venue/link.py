"""One connection's state machine. It does no I/O and reads no clock."""

import json
from collections.abc import Iterable
from typing import Any

from protocols import link
from protocols.flow import FlowLimiter, Priority
from protocols.link import UNREADABLE, Now, Outgoing, Stage
from protocols.text import NO_TEXT, Text

PING_SECONDS, SILENCE_SECONDS = 10, 30
MAX_FRAME = 1000


def encode(name: str, body: dict[str, Any]) -> bytes:
    return json.dumps({"type": name, **body}).encode() + b"\n"


class DeskLink(link.Outputs):
    last_sent = 0

    def __init__(self, broker: str, desk: int, flow: FlowLimiter) -> None:
        super().__init__()
        self.last_seq, self.last_heard = 0, 0.0
        self._identity, self._flow = {"broker": broker, "desk": desk}, flow
        self._unread, self._pinged_at = b"", 0.0
        self._is_invited = self._is_live = False

    def open(self, now: Now) -> None:
        self.last_heard = self._pinged_at = now.monotonic
        self._events.append(link.StageChanged(Stage.LOGGING_ON))

    def log_on(self, stored_seq: int, password: str, now: Now) -> bool:
        if not self._is_invited:
            return False
        self._is_invited, self.last_seq = False, stored_seq
        body = {**self._identity, "after": stored_seq}
        self._to_send.append(encode("LOGON", body | {"password": password}))
        # The journal never has the password.
        self._entries.append((True, "LOGON", None, False, encode("LOGON", body)))
        return True

    def send(self, messages: Iterable[Outgoing], now: Now) -> None:
        for name, body in messages:
            self._flow.record(Priority.ORDINARY, now.monotonic)
            self._to_send.append(frame := encode(name, body))
            self._entries.append((True, name, None, False, frame))

    def receive(self, data: bytes, now: Now) -> None:
        self.last_heard = now.monotonic
        *frames, self._unread = (self._unread + data).split(b"\n")
        try:
            for frame in frames:
                self._handle(frame)
            if len(frame := self._unread) > MAX_FRAME:
                raise ValueError("too long")
        except (ValueError, KeyError, TypeError):
            self._journal(UNREADABLE, frame)
            self._events.append(link.Broken(Text("A message was unreadable, or out of turn.")))

    def _handle(self, frame: bytes) -> None:
        match message := json.loads(frame):
            case {"type": "EXEC", "seq": seq} if seq == self.last_seq + 1:
                self.last_seq = seq
                self._entries.append((False, "EXEC", seq, not self._is_live, frame))
                return
            case {"type": "HELLO", "last": last}:
                self._is_invited = True
                self._events.append(link.LogonInvited(last))
            case {"type": "READY"}:
                self._is_live = True
                self._events += [link.LogonAccepted(), link.StageChanged(Stage.LIVE)]
            case {"type": "DENY"}:
                self._events.append(link.Refused(Text("The logon was denied."), spent_logon=True))
            case {"type": "PING"}:
                pass
            case _:
                raise ValueError("out of turn")
        self._journal(message["type"], frame)

    def tick(self, now: Now) -> None:
        if now.monotonic >= self.last_heard + SILENCE_SECONDS:
            self._events.append(link.Broken(Text("The exchange has gone silent.")))
        elif now.monotonic >= self.next_deadline(now):
            self.probe(now)

    def probe(self, now: Now) -> None:
        self._pinged_at = now.monotonic
        if self._is_live:
            self.send([("PING", {})], now)

    def next_deadline(self, now: Now) -> float:
        return max(self.last_heard, self._pinged_at) + PING_SECONDS

    def connection_lost(self) -> None:
        self._is_invited = self._is_live = False

    def caution(self, now: Now) -> Text:
        return NO_TEXT
