"""An order system on every order line, and a market that fills its orders and reports others'."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from random import Random
from threading import Event
from typing import Any
from uuid import uuid4

import httpx

from drills.environment import TIMEOUT_SECONDS, Environment, Failed
from drills.topology import MARKETS, ORDER, STOCK_BROKER, TAIFEX, TICKETS, Line
from simulator.control import ControlError

ORDERS_A_SECOND, BURSTS_A_SECOND = 6, 10
RETRY_SECONDS = 0.1
RESTING = 4
# The statuses that are worth another try, with the cause that each must name.
PASSING = {429: "queue", 503: "database"}

Step = Callable[[Random], None]


def post_until_answered(env: Environment, path: str, **body: Any) -> httpx.Response:
    """Post until twlink says yes or no, as an order system would."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            response = env.instance.api.post(path, json=body)
            if response.status_code < 500 and response.status_code != 429:
                return response
            if not (cause := PASSING.get(response.status_code)) or cause not in response.text:
                raise Failed(f"POST {path} was not refused clearly: {response.status_code} {response.text}")
        time.sleep(RETRY_SECONDS)
    raise Failed(f"POST {path} got no answer but 429 or 503 in {TIMEOUT_SECONDS} s.")


class Traffic:
    def __init__(self, env: Environment) -> None:
        # Every client_id that twlink has said yes to.
        self.accepted: set[str] = set()
        self._env = env
        self._resting: dict[Line, deque[Any]] = {line: deque() for line in env.topology.order_lines}

    @contextmanager
    def flowing(self, seed: int) -> Iterator[None]:
        steps: dict[str, tuple[Step, int]] = {"market": (self._report, BURSTS_A_SECOND)}
        steps |= {line.name: (partial(self._trade, line), ORDERS_A_SECOND) for line in self._resting}
        stop = Event()
        with ThreadPoolExecutor(len(steps)) as threads:
            loops = [
                threads.submit(_repeat, step, rate, Random(f"{seed} {name}"), stop)
                for name, (step, rate) in steps.items()
            ]
            try:
                yield
            finally:
                stop.set()
        for loop in loops:
            loop.result()

    def _trade(self, line: Line, random: Random) -> None:
        client_id, resting = uuid4().hex, self._resting[line]
        terms = {"side": random.choice(("buy", "sell")), "quantity": random.randint(2, 9)}
        path = f"/lines/{line.name}/orders"
        response = post_until_answered(
            self._env, path, client_id=client_id, **TICKETS[line.exchange], **terms
        )
        if response.is_success:
            self.accepted.add(client_id)
            resting.append(response.json())
        elif response.status_code != 409 or "kill switch" not in response.text:
            raise Failed(f"{line.name} refused an order: {response.status_code} {response.text}")
        if len(resting) > RESTING:
            self._finish(line, resting.popleft(), client_id, random)

    def _finish(self, line: Line, order: dict[str, Any], client_id: str, random: Random) -> None:
        """Fill part of an order and cancel the rest. Either may come too late, and be refused."""
        fill = {"order_no": order["order_no"], "quantity": 1}
        with suppress(ControlError):
            if line.is_taifex:
                self._env.command(line, "fill", **fill)
            else:
                self._env.exchange(line.exchange, "fill", broker=STOCK_BROKER, **fill)
        if random.random() < 0.3:
            post_until_answered(
                self._env, f"/orders/{order['id']}/reduce", client_id=f"{client_id}-less", quantity=1
            )
        post_until_answered(self._env, f"/orders/{order['id']}/cancel", client_id=f"{client_id}-off")

    def _report(self, random: Random) -> None:
        """Generate reports. Trades of the broker's other systems, which go on whatever becomes of twlink."""
        for line in self._env.topology.at(TAIFEX, ORDER):
            self._env.command(line, "generate", count=2 * random.randint(0, 2))
        for market in MARKETS:
            self._env.exchange(market, "generate", broker=STOCK_BROKER, count=random.randint(0, 4))


def _repeat(step: Step, rate: float, random: Random, stop: Event) -> None:
    while not stop.wait(random.uniform(0, 2 / rate)):
        step(random)
