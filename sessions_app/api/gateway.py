"""Stores the API's new orders in groups: whatever arrives during one commit goes in the next.

One thread does it all, with tokens, lines and products in memory. HTTP and the WebSocket both come here.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ninja.errors import AuthenticationError

from console import views
from console.caching import Cache
from console.capacity.direct import Answer, Call
from console.capacity.in_flight import IN_FLIGHT
from console.capacity.threads import in_thread
from console.capacity.workloads import SHARES, Workload
from console.errors import Busy
from console.postgresql import pools
from console.runtime.pacing import Pacer
from sessions_app.api import access, orders, unread
from sessions_app.orders import placing
from sessions_app.orders.submissions import Submission

# A cancel waits for at most one group on its line.
MAX_GROUP = 64
# On a busy gateway, a group that is not full starts at most this often.
GATHER_SECONDS = 0.01


class _Waiting(NamedTuple):
    call: Call
    answer: "asyncio.Future[Answer]"
    deadline: float


class Gateway:
    def __init__(self) -> None:
        self._waiting: deque[_Waiting] = deque()
        self._cache = Cache()
        self._pacer = Pacer(slow=200, least=0, fast=500, most=GATHER_SECONDS)
        self._running: asyncio.Task[None] | None = None

    def place(self, call: Call) -> "asyncio.Future[Answer]":
        """Place the order in the call's body. Its arguments have a `line` or a `pool`.

        Orders are stored in the order of these calls. The caller counts each in `IN_FLIGHT`.
        """
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(call, answer, time.monotonic() + SHARES[Workload.ORDERS].wait_seconds))
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._run())
        return answer

    async def _run(self) -> None:
        while self._waiting:
            await IN_FLIGHT.let_switches_pass()
            if group := self._next_group():
                next_at = time.monotonic() + self._pacer.pause_after(len(group))
                answers = await in_thread(Workload.GATEWAY, self.answer_all, [each.call for each in group])
                for each, answer in zip(group, answers, strict=True):
                    if not each.answer.done():
                        each.answer.set_result(answer)
                if len(self._waiting) < MAX_GROUP:
                    await asyncio.sleep(next_at - time.monotonic())

    def _next_group(self) -> list[_Waiting]:
        """Leave out a call whose caller has gone, and refuse one that has grown stale."""
        group, now = list[_Waiting](), time.monotonic()
        while self._waiting and len(group) < MAX_GROUP:
            if (each := self._waiting.popleft()).answer.done():
                continue
            if each.deadline > now:
                group.append(each)
                continue
            unread.turn_away(each.call, Busy(views.BUSY))
            with each.call.speaking():
                cause = (
                    views.describe_outage(None) if pools.is_cut_off(Workload.GATEWAY) else views.busy_text()
                )
                each.answer.set_result(Answer(503, {"detail": cause}))
        return group

    def answer_all(self, calls: Sequence[Call]) -> list[Answer]:
        """Store a group. It blocks, and never raises."""
        read: Sequence[Submission | Exception]
        try:
            with self._cache.in_use():
                read = [_read(call) for call in calls]
                pairs = zip(calls, read, strict=True)
                unread.report_calls("order.new", [(call, e) for call, e in pairs if isinstance(e, Exception)])
                placing.place_all([each for each in read if isinstance(each, Submission)])
        except Exception as error:
            read = [error] * len(calls)
        return [_answer(call, each) for call, each in zip(calls, read, strict=True)]


def _read(call: Call) -> Submission | Exception:
    try:
        with call.speaking():
            if not (actor := access.may_trade.holder_of(call.token)):
                raise AuthenticationError
            return orders.submission_for(actor, call.body, **call.arguments)
    except Exception as error:
        return error


def _answer(call: Call, result: Submission | Exception) -> Answer:
    with call.speaking():
        if isinstance(result, Exception):
            return Answer.of_error(result)
        try:
            receipt = result.outcome()
            body = orders.present(receipt.order)
        except Exception as error:
            return Answer.of_error(error)
        return Answer(201 if receipt.is_new else 200, body)


place = Gateway().place
