"""The broker's outgoing messages: queued by priority, paced by the flow limit, stamped as they leave."""

from collections import deque
from collections.abc import Callable

from protocols.flow import FlowLimiter, Priority
from protocols.link import Now
from protocols.taifex import codec
from protocols.taifex.wire import Fields

NUMBERED = ("R01", "R31", "R09", "R39")


class Outbox:
    def __init__(
        self,
        fcm_id: int,
        session_id: int,
        flow: FlowLimiter,
        transmit: Callable[[str, bytes], None],
        last_seq: int,
    ) -> None:
        self.last_seq = last_seq
        self._ids = fcm_id, session_id
        self._flow = flow
        self._transmit = transmit
        self._queues: dict[Priority, deque[tuple[str, Fields]]] = {priority: deque() for priority in Priority}

    def waiting(self, priority: Priority | None = None) -> int:
        return sum(len(queue) for key, queue in self._queues.items() if priority in (None, key))

    def put(self, name: str, body: Fields, priority: Priority = Priority.ORDINARY) -> None:
        self._queues[priority].append((name, body))

    def clear(self) -> None:
        for queue in self._queues.values():
            queue.clear()

    def release(self, now: Now) -> None:
        """Send all that the flow limit has room for."""
        for priority, queue in self._queues.items():
            while queue and self._flow.room(priority, now.monotonic):
                self.send_now(*queue.popleft(), now, priority)

    def send_now(self, name: str, body: Fields, now: Now, priority: Priority = Priority.ORDINARY) -> None:
        self._flow.record(priority, now.monotonic)
        # Numbered only as it leaves, so that a message dropped from the queue leaves no gap (2.2.9, step 32).
        is_numbered = name in NUMBERED and body["ExecType"] != "I"
        self.last_seq += is_numbered
        header = codec.header(*self._ids, now.epoch, self.last_seq if is_numbered else 0)
        self._transmit(name, codec.encode(name, {"hdr": header, **body}))
