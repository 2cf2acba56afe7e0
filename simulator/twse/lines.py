"""What the exchange remembers of one assigned socket, across its connections."""

import time
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

from simulator.twse.frames import SocketError
from simulator.twse.settings import SocketSpec, Source

if TYPE_CHECKING:
    from simulator.twse.brokers import Broker
    from simulator.twse.connection import Connection

MAX_RECORDED = 10_000


@dataclass
class Faults:
    """What the control commands have arranged. Times are monotonic."""

    refused_until: float = 0
    silent_until: float = 0
    not_ready: int = 0
    not_ready_status: int = 0
    lost_orders: int = 0
    lost_replies: int = 0
    lost_reply_seconds: float = 0
    cut_after_bytes: int | None = None


class Line:
    def __init__(self, spec: SocketSpec, broker: "Broker") -> None:
        self.spec = spec
        self.broker = broker
        self.password = spec.password
        self.on_backup = False
        self.lock: SocketError | None = None
        self.connection: Connection | None = None
        self.source_port: int | None = None
        self.logons = 0
        self.bad_logons = 0
        # Connections that displaced one that was still up.
        self.second_callers = 0
        self.longest_silence = 0.0
        self.last_replies: dict[str, bytes] = {}  # by AP-CODE
        self.report_position = 0
        self.faults = Faults()
        self.received: deque[tuple[str, bytes]] = deque(maxlen=MAX_RECORDED)
        self.errors: deque[int] = deque(maxlen=MAX_RECORDED)

    def refusal(self, source: Source) -> SocketError | None:
        if source != (self.spec.backup_source if self.on_backup else self.spec.source):
            return SocketError.UNKNOWN_SOURCE
        if self.lock is None and time.monotonic() < self.faults.refused_until:
            return SocketError.NOT_READY
        return self.lock

    def hang_up(self) -> None:
        if self.connection:
            self.connection.close()

    def drop(self, seconds: float) -> None:
        self.faults.refused_until = time.monotonic() + seconds
        self.hang_up()

    def fail(self, error: SocketError) -> None:
        if error in (SocketError.SUSPENDED, SocketError.TOO_MANY_HEARTBEATS):
            self.lock = error
        if self.connection:
            self.errors.append(error.value)
            self.connection.refuse(error)

    def start_day(self) -> None:
        """A lock outlasts the day: only a phone call lifts it."""
        self.hang_up()
        self.logons = self.report_position = 0
        self.last_replies.clear()
        if self.lock is None:
            self.bad_logons = 0
