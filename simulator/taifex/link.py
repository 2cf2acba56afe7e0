"""The link subsystem (2.2) and its heartbeats (2.3): what may follow what, and what a fault costs."""

from __future__ import annotations

import asyncio
import math
import time
from enum import Enum
from typing import TYPE_CHECKING, Any

from protocols.taifex.codec import Message, key_value
from simulator.taifex.application import Application, needs_number, seconds_in_transit
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.feed import Feed
from simulator.taifex.market import Market
from simulator.taifex.orders import NEW
from simulator.taifex.session import Session
from simulator.taifex.settings import AP_CODES

if TYPE_CHECKING:
    from simulator.taifex.connection import Connection

MAX_CLOCK_SKEW = 0.5
MAX_TIMEOUTS = 3


class Stage(Enum):
    """Each stage with the message that it waits for. L10 is welcome in all of them."""

    CONNECTED = "L10"
    WOKEN = "L20"
    CHALLENGED = "L40"
    REPLAYING = "L42"
    STARTING = "L60"
    LIVE = "orders"
    RESTARTED = "L10 or L20"
    LOGGED_OFF = "nothing"


class Link:
    def __init__(self, connection: Connection, market: Market, session: Session) -> None:
        self.connection = connection
        self.market = market
        self.session = session
        self.application: Application | None = None
        self.feed: Feed | None = None
        self._rules = market.rules
        self._stage = Stage.CONNECTED
        self._stage_since = self._last_heard_at = time.monotonic()
        self._probed_at: float | None = None
        self._timeouts = self._append_no = self._announced_seq = self._cancel_order_sec = self._skew = 0
        self._next_inbound_seq: int | None = None
        self._pump_scheduled = False
        # From an accepted L40 to an L70. Going back to L10 does not end it.
        self._owes_logoff = False
        session.links.add(self)
        session.tally.second_callers += session.holder is not None

    @property
    def live(self) -> bool:
        return self._stage is Stage.LIVE

    def send(self, name: str, status: int = 0, **fields: Any) -> None:
        self.connection.write(self.session.encode(name, {**fields, "status_code": status}))

    def restart(self, status: int) -> None:
        self._wake(Stage.RESTARTED, status)

    def end(self, counted: bool) -> None:
        self._release()
        self.session.links.discard(self)
        self.session.tally.disconnects += counted
        if counted and self._owes_logoff and self.session.spec.cancel_on_disconnect:
            for order in list(self.session.open_orders):
                self.market.cancel(order, Code.CANCELLED_ON_DISCONNECT)

    def receive(self, message: Message) -> None:
        if needs_number(message) and message["ExecType"] == NEW:
            is_own = message["fcm_id"] == self.session.spec.fcm_id
            prefix = "" if is_own else f"{self.market.brokers.get(message['fcm_id'], message['fcm_id'])}/"
            self.session.entries[prefix + message["order_no"]] += 1
        if self.session.silent:
            self._next_inbound_seq = None
            return
        # These were on their way when the exchange sent L10; an L10 for each would never let it settle.
        if self._stage is Stage.RESTARTED and message.type not in ("L10", "L20"):
            return
        self._last_heard_at, self._timeouts = time.monotonic(), 0
        status = self.session.flow.count(self._last_heard_at)
        if fault := self._check_header(message):
            (self.connection.refuse if message.type == "L10" else self.restart)(fault)
        elif status == Code.OVER_FLOW_LIMIT:
            self._overflow(message)
        elif (wanted := self.session.faults.logon) and wanted.count and wanted.at == message.type:
            wanted.count -= 1
            (self.connection.refuse if wanted.hang_up else self.restart)(wanted.status)
        elif message.type == "L10":
            self._on_l10(message, status)
        elif message.type == "L70" and self.session.holder is self and self._rules.accepts_logoff:
            self._on_l70(status)
        elif self.live:
            self._on_live(message, status)
        elif message.type in self._stage.value.split():
            steps = {"L20": self._on_l20, "L40": self._on_l40, "L42": self._on_l42, "L60": self._on_l60}
            steps[message.type](message, status)
        else:
            self.restart(Code.BAD_FORMAT)

    def _check_header(self, message: Message) -> int:
        hdr, spec = message["hdr"], self.session.spec
        seq = hdr["MsgSeqNum"]
        if needs_number(message):
            # 2.1.1: the first number after a logon may be any.
            in_sequence = seq != 0 and self._next_inbound_seq in (None, seq)
            self._next_inbound_seq = seq + 1
        else:
            in_sequence = seq == 0
        return first_fault(
            (hdr["fcm_id"] == spec.fcm_id, Code.BAD_FCM_ID),
            (hdr["session_id"] == spec.session_id, Code.BAD_SESSION_ID),
            (in_sequence, Code.BAD_SEQUENCE),
        )

    def _overflow(self, message: Message) -> None:
        self.session.tally.flow_violations += 1
        if self.live:
            self._on_live(message, Code.OVER_FLOW_LIMIT)
        if self.session.locked:
            self.connection.refuse(Code.LOCKED)
        else:
            self.restart(Code.OVER_FLOW_LIMIT)

    def _enter(self, stage: Stage) -> None:
        self._stage, self._stage_since = stage, time.monotonic()

    def _release(self) -> None:
        if self.session.holder is self:
            self.session.holder = None
        self.application = self.feed = self._probed_at = self._next_inbound_seq = None

    def _wake(self, stage: Stage, status: int) -> None:
        self._release()
        self._enter(stage)
        self.send("L10", status, start_in_bound_num=0)

    def _on_l10(self, l10: Message, status: int) -> None:
        if l10["start_in_bound_num"]:
            self.connection.refuse(Code.BAD_FORMAT)
        else:
            self._wake(Stage.WOKEN, status)

    def _on_l20(self, l20: Message, status: int) -> None:
        self._append_no = self.market.random.randint(100, 999)
        self._announced_seq = len(self.session.reports)
        self._enter(Stage.CHALLENGED)
        self.send(
            "L30",
            status,
            append_no=self._append_no,
            end_out_bound_num=self._announced_seq,
            system_type=self.market.system,
            EncryptMethod=0,
        )

    def _check_logon(self, l40: Message) -> int:
        spec = self.session.spec
        is_free = self.session.holder is None and time.monotonic() >= self.session.faults.logged_on_until
        return first_fault(
            (not self.session.locked, Code.LOCKED),
            (l40["append_no"] == self._append_no, Code.BAD_APPEND_NO),
            (l40["fcm_id"] == spec.fcm_id, Code.BAD_FCM_ID),
            (l40["ap_code"] in AP_CODES[spec.kind], Code.BAD_AP_CODE),
            (l40["key_value"] == key_value(self._append_no, spec.password), Code.BAD_KEY_VALUE),
            (l40["session_id"] == spec.session_id and is_free, Code.BAD_SESSION_ID),
            (l40["system_type"] == spec.system_type, Code.BAD_SYSTEM_TYPE),
            (spec.kind == "tmp" or l40["request_start_seq"] == 0, Code.BAD_SEQUENCE),
        )

    def _on_l40(self, l40: Message, status: int) -> None:
        session = self.session
        if fault := self._check_logon(l40):
            session.tally.bad_logons += 1
            self.connection.refuse(fault)
            return
        session.holder, self._owes_logoff = self, True
        session.tally.ap_code = l40["ap_code"]
        self._cancel_order_sec = l40["cancel_order_sec"]
        has = min(l40["request_start_seq"], self._announced_seq)
        if self._rules.literal_replay and has + 1 == self._announced_seq:
            has += 1
        self.feed = Feed(session.reports, has, lambda report, _: session.as_sent(report))
        self._on_l42(l40, status)

    def _on_l42(self, l42: Message, status: int) -> None:
        """Replay up to the number that L30 announced. Reports made since then follow L60."""
        assert self.feed
        if missing := self._announced_seq - self.feed.sent:
            chunk = self.feed.take(min(missing, self._rules.replay_chunk), self.session.faults)
            data = b"".join(chunk)
            self._enter(Stage.REPLAYING)
            self.send("L41", status, is_eof=len(chunk) == missing, file_size=len(data), data=data)
        else:
            self._enter(Stage.STARTING)
            interval = math.ceil(self._rules.heartbeat_seconds)
            self.send("L50", status, HeartBtInt=interval, max_flow_ctrl_cnt=self._rules.flow_limit)

    def _on_l60(self, l60: Message, status: int) -> None:
        self.session.l60_delay = time.monotonic() - self._stage_since
        self.session.tally.logons += 1
        self._enter(Stage.LIVE)
        self.application = Application(self, self._cancel_order_sec)
        self.pump()

    def _on_l70(self, status: int) -> None:
        self.session.tally.logoffs += 1
        self._owes_logoff = False
        self._release()
        self._enter(Stage.LOGGED_OFF)
        self.send("L80", status)

    def _on_live(self, message: Message, status: int) -> None:
        assert self.application
        if message.type in ("R04", "R05"):
            self.session.tally.heartbeats += 1
            self._skew = Code.CLOCK_SKEW if abs(seconds_in_transit(message)) > MAX_CLOCK_SKEW else 0
        if message.type == "R05":
            self._probed_at = None
        elif message.type == "R04" and self.session.spec.kind == "tmp":
            self.send("R05", status or self._skew)
        elif not self.application.handle(message, status):
            self.restart(Code.BAD_FORMAT)

    def pump(self) -> None:
        """Send one batch of what is waiting. The rest follows in later turns, so other lines get theirs."""
        if not self.live or self.session.silent or not self.connection.writable:
            return
        while self.session.waiting_bulletins and self.connection.writable:
            self.send("R14", **self.session.waiting_bulletins.pop(0))
        # Held here, since a write that cuts the line takes the feed away.
        if (feed := self.feed) is None:
            return
        if batch := feed.take_live(self.session.faults):
            self.connection.write(b"".join(batch))
            self.session.tally.sent_seq = max(self.session.tally.sent_seq, feed.sent)
        if feed.pause is not None and not self._pump_scheduled:
            self._pump_scheduled = True
            asyncio.get_running_loop().call_later(feed.pause, self._pump_again)

    def _pump_again(self) -> None:
        self._pump_scheduled = False
        self.pump()

    def tick(self, now: float) -> None:
        if self.session.silent:
            self._stage_since = self._last_heard_at = now
            self._probed_at = None
        elif self.live:
            self._keep_alive(now)
            self.pump()
        elif now - self._stage_since > self._rules.link_timeout:
            self._timeouts += 1
            (self.restart if self._timeouts < MAX_TIMEOUTS else self.connection.refuse)(Code.TIMED_OUT)

    def _keep_alive(self, now: float) -> None:
        # 2.5.3: on a copy line the broker never probes, so it is the exchange's own silence that counts.
        is_order_line = self.session.spec.kind == "tmp"
        quiet_since = self._last_heard_at if is_order_line else self.connection.last_written_at
        if self._probed_at is not None:
            if now - self._probed_at > self._rules.probe_timeout:
                self.connection.abort()
        elif now - quiet_since > self._rules.heartbeat_seconds:
            self._probed_at = now
            self.send("R04", self._skew)
