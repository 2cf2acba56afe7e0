"""Which requests to send, and what each answer means. It has no I/O, and time is an argument."""

import heapq
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from twlink_client.errors import NoAnswer, Refused, TwlinkError, final, is_temporary
from twlink_client.server import encode

# Under twlink's default cap of 128 orders in flight for each token.
WINDOW = 100
# twlink drops the connection at a longer message.
MAX_MESSAGE_BYTES = 4096
REDUCING_RISK = ("cancel", "reduce")
# For a 5xx that asks for no wait.
RETRY_SECONDS = 1


@dataclass(order=True)
class Pending:
    number: int
    client_id: str
    action: str
    order_id: int | None
    text: str
    deadline: float
    future: Future[Any] = field(default_factory=Future)
    # Whether a try may have been carried out.
    is_in_doubt: bool = False
    cause: str = "no answer"


# A request that is over, with its result or its error.
Outcome = tuple[Pending, Any]


@dataclass
class _Lane:
    """Its requests leave oldest first, and all wait when twlink asks one to."""

    waiting: list[Pending] = field(default_factory=list)
    sent: dict[str, Pending] = field(default_factory=dict)
    resume_at: float = 0

    def due(self, now: float) -> Iterator[Pending]:
        while self.waiting and len(self.sent) < WINDOW and now >= self.resume_at:
            if self._could_overtake(self.waiting[0]):
                return
            request = heapq.heappop(self.waiting)
            self.sent[request.client_id] = request
            yield request

    def _could_overtake(self, request: Pending) -> bool:
        """If an earlier reprice had to be repeated after this one, the order would end at the older price."""
        return request.action == "reprice" and any(
            (each.action, each.order_id) == ("reprice", request.order_id) for each in self.sent.values()
        )


class Pipeline:
    def __init__(self) -> None:
        self._pending: dict[str, Pending] = {}
        self._numbers = count()
        # Cancels and reduces never wait behind orders.
        self._lanes = self._urgent, self._ordinary = _Lane(), _Lane()

    def __len__(self) -> int:
        return len(self._pending)

    def add(self, message: dict[str, Any], deadline: float) -> Future[Any]:
        client_id, text = message.get("client_id"), encode(message)
        if not (client_id and isinstance(client_id, str)):
            raise ValueError("A request needs a client_id, as a string.")
        if len(text) > MAX_MESSAGE_BYTES:
            raise ValueError(f"A request must be at most {MAX_MESSAGE_BYTES} bytes.")
        if earlier := self._pending.get(client_id):
            if earlier.text != text:
                raise ValueError(f"A different request with client_id {client_id} is still unanswered.")
            return earlier.future
        number, action = next(self._numbers), message["action"]
        request = self._pending[client_id] = Pending(
            number, client_id, action, message.get("order_id"), text, deadline
        )
        request.future.set_running_or_notify_cancel()  # it may leave at any moment, so nobody can call it off
        heapq.heappush(self._lane_of(request).waiting, request)
        return request.future

    def due(self, now: float) -> list[str]:
        """Return the messages to send now, and count them as sent."""
        return [request.text for lane in self._lanes for request in lane.due(now)]

    def hear(self, answer: dict[str, Any], now: float) -> list[Outcome]:
        request = self._pending.get(answer["client_id"])
        if not request or not (lane := self._lane_of(request)).sent.pop(request.client_id, None):
            return []  # it was given up on
        if answer["status"] < 300:
            return [self._end(request, answer.get("order") or answer["request"])]
        refusal = Refused(answer["status"], answer["detail"])
        if not is_temporary(refusal.status):
            return [self._end(request, final(refusal, is_in_doubt=request.is_in_doubt))]
        request.cause = str(refusal)
        request.is_in_doubt |= refusal.status != 429
        lane.resume_at = now + answer.get("retry_after", RETRY_SECONDS)
        heapq.heappush(lane.waiting, request)
        return []

    def take_back(self, *, is_in_doubt: bool) -> None:
        """The connection has ended. What it left unanswered goes first on the next."""
        for lane in self._lanes:
            for request in lane.sent.values():
                request.is_in_doubt |= is_in_doubt
                heapq.heappush(lane.waiting, request)
            lane.sent.clear()

    def give_up(self, now: float, cause: str = "") -> list[Outcome]:
        """End the requests whose time is up. Those are the oldest."""
        late = []
        for request in self._pending.values():
            if request.deadline > now:
                break
            late.append(request)
        for request in late:
            if not (lane := self._lane_of(request)).sent.pop(request.client_id, None):
                heapq.heappop(lane.waiting)
        return [
            self._end(each, NoAnswer(f"Gave up on {each.client_id}. The last try met {cause or each.cause}"))
            for each in late
        ]

    def fail_all(self, error: TwlinkError) -> list[Outcome]:
        self._lanes = self._urgent, self._ordinary = _Lane(), _Lane()
        return [self._end(each, _error_for(each, error)) for each in list(self._pending.values())]

    def _lane_of(self, request: Pending) -> _Lane:
        return self._urgent if request.action in REDUCING_RISK else self._ordinary

    def _end(self, request: Pending, result: Any) -> Outcome:
        return self._pending.pop(request.client_id), result


def _error_for(request: Pending, error: TwlinkError) -> TwlinkError:
    if request.is_in_doubt and isinstance(error, Refused):
        return NoAnswer(
            f"{request.client_id} had no answer, and then the connection was refused with {error}"
        )
    return error
