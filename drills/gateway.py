"""Runs the order system that trades through the pools and the WebSocket, kills it, and reads its records."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from random import Random
from typing import Any

from drills import order_system
from drills.environment import Environment, Failed, expect
from drills.topology import POOLS, TAIFEX, TICKETS

ORDERS_A_SECOND = 300
# A stock socket takes one request at a time, so the stock pool gets few.
SHARES = {TAIFEX: 0.97, "twse": 0.03}
# It is killed within this time of a drill's start: before the fault, or during it.
KILL_WITHIN_SECONDS = 2.0


class Gateway:
    def __init__(self, env: Environment, rate: float) -> None:
        self._env, self._rate, self._store = env, rate, env.folder / "order-system.sqlite"
        self._log = env.folder / "order-system.log"
        self._token = env.instance.run("token", "create", "oms", "--role", "trader").stdout.split()[-1]
        order_system.open_store(self._store).close()
        self._process = self._start()

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    @contextmanager
    def flowing(self, seed: int) -> Iterator[None]:
        """Trade during the block, with one SIGKILL and restart."""
        self._trade(f"{seed} before")
        with ThreadPoolExecutor(1) as thread:
            restart = thread.submit(self._kill_and_restart, seed)
            try:
                yield
                restart.result()
            finally:
                thread.shutdown()
                self._tell([0, ""])

    def read(self, query: str) -> list[Any]:
        self._require_running()
        with closing(order_system.open_store(self._store)) as store:
            return store.execute(query).fetchall()

    def _kill_and_restart(self, seed: int) -> None:
        time.sleep(Random(f"{seed} kill").uniform(0.3, KILL_WITHIN_SECONDS))
        self._require_running()
        self.close()
        self._process = self._start()
        self._trade(f"{seed} after")

    def _trade(self, seed: str) -> None:
        """Return once it has stored an order, so that no drill passes with an idle order system."""
        count = "SELECT count(*) FROM request WHERE action = 'place' AND refusal IS NULL"
        latest = "SELECT max(rowid) FROM request"
        before = self.read(latest)
        self._tell([self._rate, seed])
        # With its full share unanswered, it rightly stores no more.
        expect("the order system to trade", lambda: self.read(latest) != before or self.read(count)[0][0])

    def _start(self) -> "subprocess.Popen[str]":
        instance, argv = self._env.instance, [sys.executable, "-m", order_system.__name__]
        with self._log.open("a") as log:
            self._process = subprocess.Popen(argv, stdin=subprocess.PIPE, stderr=log, text=True)
        pools = [
            {"share": SHARES[exchange], "terms": {"pool": name, **TICKETS[exchange], **_lifetime(exchange)}}
            for exchange, name in POOLS.items()
        ]
        self._tell({"url": instance.url, "token": self._token, "store": str(self._store), "pools": pools})
        return self._process

    def _tell(self, command: object) -> None:
        self._require_running()
        print(json.dumps(command), file=self._process.stdin, flush=True)

    def _require_running(self) -> None:
        if self._process.poll() is not None:
            raise Failed(f"The order system ended by itself: {self._log.read_text()[-500:]}")


def _lifetime(exchange: str) -> dict[str, str]:
    return {"time_in_force": "ioc" if exchange == TAIFEX else "rod"}
