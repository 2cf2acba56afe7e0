"""A kill switch in the middle of a fault. Whenever twlink calls it confirmed, the exchanges must agree."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from random import Random
from typing import Any

import httpx

from drills.environment import Environment, Failed, expect
from drills.topology import FUTURES_BROKER, MARKETS, ORDER, STOCK_BROKER, TAIFEX
from drills.traffic import post_until_answered


class KillSwitchRun:
    def __init__(self, env: Environment, random: Random, *, breaks_glass: bool) -> None:
        self.breaks_glass = breaks_glass
        self._env, self._delay, self._reason = (
            env,
            random.uniform(0, 1),
            f"Drill {random.getrandbits(64):x}",
        )
        futures = env.topology.at(TAIFEX, ORDER)
        line = random.choice(futures)
        self._scope, self._target, self._lines, self._markets = random.choice(
            [
                ("all", "", futures, MARKETS),
                ("broker", FUTURES_BROKER, futures, ()),
                ("broker", STOCK_BROKER, [], MARKETS),
                ("line", line.name, [line], ()),
            ]
        )
        self._engaging: Future[None] = Future()
        self._is_over = False

    def __str__(self) -> str:
        return f"{'break-glass' if self.breaks_glass else 'kill switch'} on {self._target or self._scope}"

    def begin(self) -> None:
        thread = ThreadPoolExecutor(1)
        self._engaging = thread.submit(self._engage)
        thread.shutdown(wait=False)

    def wait(self) -> None:
        self._engaging.result()

    def confirm_and_release(self) -> None:
        """Wait for the switch to be confirmed, then release it. Call it once the fault is over."""
        if not self._is_over:
            self.wait()
            expect(f"the {self} to be confirmed", self._is_confirmed, every=0.1)
            self._release()
            self._is_over = True

    def _release(self) -> None:
        for switch in self._switches():
            self._env.instance.post(f"/kill-switches/{switch['id']}/release")
        expect(f"the {self} to be released", lambda: {s["state"] for s in self._switches()} == {"released"})
        for line, found in self._env.at_exchanges().items():
            if found.get("killed"):
                raise Failed(f"The {self} is shown as released, but the exchange still blocks {line.name}.")

    def _engage(self) -> None:
        time.sleep(self._delay)
        terms = {"scope": self._scope, "target": self._target, "reason": self._reason}
        if not self.breaks_glass:
            post_until_answered(self._env, "/kill-switches", **terms).raise_for_status()
            self._is_confirmed()
            return
        options = [f"--{name}={value}" for name, value in terms.items()]
        done = self._env.instance.run("break-glass", *options, "--wait=2", check=False)
        if done.returncode == 0:
            self._require_block()
        elif "not confirmed" not in done.stderr.lower():
            raise Failed(f"The {self} ended without saying that it is not confirmed: {done.stderr}")

    def _switches(self) -> list[Any]:
        """This drill's switches. There are two if the first committed just as the database failed."""
        with suppress(httpx.HTTPError):
            found = self._env.instance.get("/kill-switches", limit=3)["items"]
            return [switch for switch in found if switch["reason"] == self._reason]
        return []

    def _is_confirmed(self) -> bool:
        states = {switch["state"] for switch in self._switches()}
        if "confirmed" in states:
            self._require_block()
        return states == {"confirmed"}

    def _require_block(self) -> None:
        found = self._env.at_exchanges()
        for line in self._lines:
            if not found[line]["killed"] or found[line]["open_orders"]:
                raise Failed(f"The {self} was called confirmed, but {line.name} can still trade.")
        for market in self._markets:
            if count := self._env.exchange(market, "status")["open_orders"][STOCK_BROKER]:
                raise Failed(f"The {self} was called confirmed, with {count} orders open at {market}.")
