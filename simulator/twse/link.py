"""The link subsystem: wake-up, logon and going offline. It hands everything else to the application."""

import time
from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING

from simulator.twse import messages
from simulator.twse.application import Application
from simulator.twse.downloads import Downloads
from simulator.twse.frames import SocketError
from simulator.twse.messages import HEADER_BYTES, Fault, LinkFault, Message, text_of
from simulator.twse.order_entry import OrderEntry
from simulator.twse.reports import Reports
from simulator.twse.settings import FILE_RECEIVE, FILE_SEND, ORDER, REPORT
from simulator.twse.uploads import Uploads

if TYPE_CHECKING:
    from simulator.twse.connection import Connection
    from simulator.twse.market import Market

L010, L030, L050, L070, L080 = b"1000", b"2002", b"2004", b"3006", b"3007"
NAMES = {L010: "L010", b"1001": "L020", b"2003": "L040", b"2005": "L060", L070: "L070", L080: "L080"}
BAD_APPEND_NO, BAD_BROKER, BAD_AP_CODE, BAD_KEY = 1, 2, 3, 4
SOCKET_STOPPED = 86
APPLICATIONS: dict[str, Callable[["Link", str], Application]] = {
    ORDER: OrderEntry,
    REPORT: Reports,
    FILE_SEND: Uploads,
    FILE_RECEIVE: Downloads,
}
# The longest single message fits whole. Of a data block, the headers and the first bytes are enough.
RECORDED_BYTES, RECORDED_BLOCK_BYTES = 1024, 64


def draw_append_no(random: Random, previous: int) -> int:
    """Choose a new APPEND-NO. Below 100, neighbouring passwords would give the same KEY-VALUE."""
    number = random.randrange(100, 999)
    return 999 if number == previous else number


class Link:
    def __init__(self, market: "Market", connection: "Connection") -> None:
        self.market = market
        self.connection = connection
        self.line = connection.line
        self.subsystems = market.dialect.subsystems(self.line.spec.function)
        self.application: Application | None = None
        self._expected: str | None = None
        self._deadline: float | None = None
        self._append_no = 0
        self._ap_code = ""
        self._unanswered_wake_ups = 0
        self._interrupted = False
        self._answered_in_this_read = False

    def start_read(self) -> None:
        self._answered_in_this_read = False

    def receive(self, data: bytes) -> None:
        self._record(data)
        if self.connection.silent:
            return
        try:
            self._dispatch(data)
        except LinkFault as fault:
            self.restart(fault.status)

    def restart(self, status: int = 0) -> None:
        self._wake_up(status)
        self._interrupted = True

    def go_offline(self) -> None:
        self.line.note_offline()
        self._step(L070, "L080")
        self._interrupted = True

    def end_application(self) -> None:
        """The broker has ended the subsystem, and may go offline next."""
        self.application, self._expected, self._deadline = None, "L070", None

    def start_timer(self, seconds: float | None = None) -> None:
        self._deadline = time.monotonic() + (seconds or self.market.rules.reply_seconds)

    def stop_timer(self) -> None:
        self._deadline = None

    def wake(self) -> None:
        if self.application and self.connection.writable:
            self.application.wake()

    def tick(self, now: float) -> None:
        if self._deadline is not None and now > self._deadline:
            self.line.note_offline()
            self.restart(Fault.TIMEOUT)
        self.wake()

    def _record(self, data: bytes) -> None:
        names = NAMES if data.startswith(self.market.dialect.link) else {}
        if self.application and data.startswith(self.application.subsystem):
            names = self.application.names
        name = names.get(data[2:6], "?")
        kept = RECORDED_BLOCK_BYTES if name in ("F030", "F210") else RECORDED_BYTES
        self.line.received.append((name, data[:kept]))

    def _dispatch(self, data: bytes) -> None:
        subsystem = data[:2]
        if len(data) < HEADER_BYTES:
            raise LinkFault(Fault.LENGTH)
        if subsystem == self.market.dialect.link:
            self._receive_own(messages.read(data, NAMES))
        elif self.application and subsystem == self.application.subsystem:
            message = messages.read(data, self.application.names)
            # Two messages in one read: the second left before the first can have been answered.
            if self._answered_in_this_read:
                raise LinkFault(Fault.OUT_OF_STEP)
            self._answered_in_this_read = True
            self.application.receive(message)
        elif self.application or subsystem not in self.subsystems.values():
            raise LinkFault(Fault.SUBSYSTEM)
        elif not self._interrupted:  # After our own L010 or L070, a message that crossed it is ignored.
            raise LinkFault(Fault.OUT_OF_STEP)

    def _receive_own(self, message: Message) -> None:
        if self.line.stopped:
            self._step(L010, None, status=SOCKET_STOPPED)
            return
        if message.name == "L010":
            self._on_wake_up(message)
            return
        message.require(10 if message.name == "L040" else 0)
        if message.name == "L020" and self._unanswered_wake_ups:
            self._unanswered_wake_ups -= 1
            # When two L010s cross, the broker rightly acknowledges both of ours.
            if self._expected == "L040":
                return
        if message.name != self._expected:
            raise LinkFault(Fault.OUT_OF_STEP)
        self._interrupted = False
        match message.name:
            case "L020":
                self._invite()
            case "L040":
                self._check_logon(message.body)
            case "L060":
                self._start_application()
            case "L070":
                self._step(L080, None)
            case "L080":
                self._expected = self._deadline = None

    def _on_wake_up(self, message: Message) -> None:
        if message.body:
            raise LinkFault(Fault.LENGTH)
        self._interrupted = False
        if self.line.faults.not_ready:
            self.line.faults.not_ready -= 1
            self._step(L010, None, status=self.line.faults.not_ready_status)
        else:
            self._wake_up()

    def _wake_up(self, status: int = 0) -> None:
        self._unanswered_wake_ups += 1
        self._step(L010, "L020", status=status)

    def _invite(self, status: int = 0) -> None:
        self._append_no = draw_append_no(self.market.random, self._append_no)
        self._step(L030, "L040", b"%03d" % self._append_no, status)

    def _check_logon(self, body: bytes) -> None:
        self._unanswered_wake_ups = 0
        self._ap_code = text_of(body[7:8])
        checks = {
            BAD_APPEND_NO: body[:3] == b"%03d" % self._append_no,
            BAD_BROKER: text_of(body[3:7]) == self.line.spec.broker,
            BAD_AP_CODE: self._ap_code in self.subsystems,
            BAD_KEY: body[8:] == b"%02d" % (self._append_no * int(self.line.password) // 100 % 100),
        }
        if all(checks.values()):
            self._step(L050, "L060")
            return
        self._invite(min(status for status, passed in checks.items() if not passed))
        self.line.bad_logons += 1
        if self.line.bad_logons >= self.market.rules.bad_logon_limit:
            self.line.fail(SocketError.SUSPENDED)

    def _start_application(self) -> None:
        self._expected = self._deadline = None
        self.line.logons += 1
        self.application = APPLICATIONS[self.line.spec.function](self, self._ap_code)
        self.wake()

    def _step(self, kind: bytes, expected: str | None, body: bytes = b"", status: int = 0) -> None:
        self.application, self._expected, self._deadline = None, expected, None
        if expected:
            self.start_timer()
        self.connection.send(messages.write(self.market.dialect.link, kind, body, status))
