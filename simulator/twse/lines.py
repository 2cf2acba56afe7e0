"""The state of one assigned socket, which lasts across its connections."""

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
    """Faults that control commands have set for this socket. Times are monotonic."""

    refused_until: float = 0
    silent_until: float = 0
    not_ready: int = 0
    not_ready_status: int = 0
    lost_orders: int = 0
    lost_replies: int = 0
    lost_reply_seconds: float = 0
    cut_after_bytes: int | None = None
    refused_orders: int = 0
    refusal_status: int = 0
    applies_refused: bool = False
    # How long the exchange will take to notice that the socket is down.
    half_open_seconds: float = 0

    def take_refusal(self) -> int:
        """The status that the next request must get, or 0."""
        if not self.refused_orders:
            return 0
        self.refused_orders -= 1
        return self.refusal_status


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
        self.field_errors = 0
        # Stopped for too many field errors.
        self.stopped = False
        # By AP-CODE. T060 repeats these.
        self.last_replies: dict[str, bytes] = {}
        # By AP-CODE. These are put on file for T070 when the socket is seen to be down.
        self.last_accepted: dict[str, bytes] = {}
        self._on_file: dict[str, bytes] = {}
        self._noticed_at: float | None = None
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

    def replies_on_file(self) -> dict[str, bytes]:
        """The last acceptances as of when the exchange last saw this socket go down (O-101 5.2)."""
        if self._noticed_at is not None and time.monotonic() >= self._noticed_at:
            self.note_offline()
        return self._on_file

    def note_offline(self) -> None:
        self._on_file, self._noticed_at = dict(self.last_accepted), None

    def note_closed(self) -> None:
        """The connection has ended. The exchange notices at once, unless `half_open` delays it."""
        self._noticed_at = time.monotonic() + self.faults.half_open_seconds
        self.faults.half_open_seconds = 0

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
        """Reset the day's state. A lock stays until the `unlock` command lifts it."""
        self.hang_up()
        self.logons = self.report_position = 0
        self.last_replies.clear()
        self.last_accepted.clear()
        self.note_offline()
        if not self.stopped:
            self.field_errors = 0
        if self.lock is None:
            self.bad_logons = 0
