"""Runs the order system that trades through the pools and the WebSocket, kills it, and reads its records."""

import json
import sqlite3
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
SHARES = {TAIFEX: 0.98, "twse": 0.02}
# When it is killed, from a drill's start: before the fault, or during it. And how long it stays down.
KILL_AFTER_SECONDS, DOWN_SECONDS = (0.3, 1.5), (0.05, 0.4)


class Gateway:
    def __init__(self, env: Environment, rate: float) -> None:
        self._rate, self._log = rate, env.folder / "order-system.log"
        self._store = env.folder / "order-system.sqlite"
        order_system.open_store(self._store).close()
        self._settings = {
            "url": env.instance.url,
            "token": env.instance.run("token", "create", "oms", "--role", "trader").stdout.split()[-1],
            "store": str(self._store),
            "pools": [
                {
                    "share": SHARES[exchange],
                    "terms": {"pool": name, **TICKETS[exchange], **_lifetime(exchange)},
                }
                for exchange, name in POOLS.items()
            ],
        }
        # Its successor is started ahead, since Python's start would take up much of a drill.
        self._process, self._successor = self._start(), self._start()
        self._tell(self._settings)

    def close(self) -> None:
        _kill(self._process)
        _kill(self._successor)

    @contextmanager
    def flowing(self, seed: int) -> Iterator[None]:
        """Trade during the block, with one SIGKILL and restart."""
        self._trade(f"{seed} before")
        with ThreadPoolExecutor(1) as thread:
            restart = thread.submit(self._kill_and_restart, seed)
            try:
                yield
            finally:
                restart.result()
                self._successor = self._start()
                self._tell([0, "", 0])

    def count_orders(self) -> int:
        """How many it has made, whatever became of them."""
        return int(self.read("SELECT count(*) FROM request WHERE action = 'place'")[0][0])

    def is_waiting(self) -> bool:
        return bool(self.read("SELECT 1 FROM request WHERE refusal IS NULL LIMIT 1"))

    def read(self, query: str) -> list[Any]:
        self._require_running()
        with closing(sqlite3.connect(self._store)) as store:
            return store.execute(query).fetchall()

    def _trade(self, seed: str) -> None:
        before = self.count_orders()
        self._tell([self._rate, seed, 0])
        expect("the order system to trade", lambda: self.count_orders() > before)

    def _kill_and_restart(self, seed: int) -> None:
        random = Random(f"{seed} kill")
        time.sleep(random.uniform(*KILL_AFTER_SECONDS))
        self._require_running()
        _kill(self._process)
        time.sleep(down := random.uniform(*DOWN_SECONDS))
        self._process = self._successor
        self._tell(self._settings)
        self._tell([self._rate, f"{seed} after", down])

    def _start(self) -> "subprocess.Popen[str]":
        argv = [sys.executable, "-m", order_system.__name__]
        with self._log.open("a") as log:
            return subprocess.Popen(argv, stdin=subprocess.PIPE, stderr=log, text=True)

    def _tell(self, command: object) -> None:
        self._require_running()
        print(json.dumps(command), file=self._process.stdin, flush=True)

    def _require_running(self) -> None:
        if self._process.poll() is not None:
            raise Failed(f"The order system ended by itself: {self._log.read_text()[-500:]}")


def _kill(process: "subprocess.Popen[str]") -> None:
    if process.returncode is None:
        process.kill()
        process.communicate()


def _lifetime(exchange: str) -> dict[str, str]:
    return {"time_in_force": "ioc" if exchange == TAIFEX else "rod"}
