"""From an HTTP request to its message on the wire, against a bare Django view that commits one row."""

import http.client
import json
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

from benchmarks.bench import Bench, Result, percentile, running
from benchmarks.orders import ORDER
from benchmarks.tap import Tap, tapping
from console.launcher.folder import LOOPBACK, is_free
from scripts.rig import Instance, free_port, until

ROUNDS, WARM_UP = 48, 8
TARGET_ORDER, TARGET_KILL, TARGET_BUSY_RATIO = 1.2, 1.5, 3
RATE, BUSY_SECONDS = 10_000, 30
SESSIONS = ({"session_id": 1}, {"session_id": 2, "kind": "tmpdc", "copy_of": 1}, {"session_id": 3})


class Client:
    """A minimal HTTP client on one persistent connection."""

    def __init__(self, port: int, token: str = "") -> None:
        self._connection = http.client.HTTPConnection(LOOPBACK, port, timeout=30)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.started = 0.0

    def post(self, path: str, **body: Any) -> Any:
        # Pause for a random time, so that no request is timed just after the last or in step with a poll.
        time.sleep(random.uniform(0.2, 0.3))
        self.started = time.monotonic()
        self._connection.request("POST", path, json.dumps(body).encode(), self._headers)
        response = self._connection.getresponse()
        if response.status >= http.client.BAD_REQUEST:
            raise RuntimeError(response.read())
        return json.load(response)


def run() -> Iterator[Result]:
    with (
        running(*SESSIONS, flow_limit=100) as bench,
        tapping(bench.port) as tap,
        bare_view(bench.instance) as bare,
    ):
        bench.add_line("tapped", 3, port=tap.port)
        bench.add_line("copy", 2, protocol="taifex-tmpdc", receive_rate=RATE)
        api = Client(bench.instance.port, bench.instance.token)
        rounds = [
            (time_bare_view(bare), _order(api, tap, n), time_kill_switch(bench, api, tap))
            for n in range(ROUNDS)
        ][WARM_UP:]
        bench.exchange("flood", count=RATE * BUSY_SECONDS, lag=RATE // 10)
        until(lambda: bench.instance.get("/lines/copy")["stored_seq"] > RATE)
        busy, ends = [], time.monotonic() + BUSY_SECONDS - 4
        while time.monotonic() < ends:
            busy.append(time_kill_switch(bench, api, tap))
    baseline, order, kill = (median(each) * 1000 for each in zip(*rounds, strict=True))
    for what, ours, target in (
        ("Kill switch, request to R17", kill, TARGET_KILL),
        ("Order, request to R01", order, TARGET_ORDER),
    ):
        yield Result(
            f"{what}: median {ours:.1f} ms, a bare view {baseline:.1f} ms: "
            f"{ours / baseline:.2f}x (target {target}x)",
            ours / baseline <= target,
        )
    loaded = median(busy) * 1000
    yield Result(
        f"Kill switch under {RATE:,} reports a second: median {loaded:.1f} ms, {loaded / kill:.2f}x idle "
        f"(target {TARGET_BUSY_RATIO}x); p99 {percentile(busy, 99) * 1000:.0f} ms, of {len(busy)}",
        loaded / kill <= TARGET_BUSY_RATIO,
    )


@contextmanager
def bare_view(instance: Instance) -> Iterator[Client]:
    with instance.connect() as database:
        database.execute("CREATE TABLE bare_row (id bigserial PRIMARY KEY, text text)")
    port, env = free_port(), {**instance.env, "DATABASE_URL": instance.folder.database_url()}
    argv = [sys.executable, "-m", "daphne", "-v0", f"--bind={LOOPBACK}", f"--port={port}"]
    with subprocess.Popen([*argv, "benchmarks.bare_view:application"], env=env) as server:
        try:
            until(lambda: not is_free(LOOPBACK, port))
            yield Client(port)
        finally:
            server.kill()


def time_bare_view(bare: Client) -> float:
    bare.post("/commit", **ORDER)
    return time.monotonic() - bare.started


def _order(api: Client, tap: Tap, number: int) -> float:
    api.post("/api/v1/lines/tapped/orders", client_id=number, **ORDER)
    return tap.next_time_of("R01", api.started) - api.started


def time_kill_switch(bench: Bench, api: Client, tap: Tap) -> float:
    switch = api.post("/api/v1/kill-switches", scope="line", target="tapped", reason="benchmark")
    seconds, path = tap.next_time_of("R17", api.started) - api.started, f"/kill-switches/{switch['id']}"
    bench.instance.wait_for(path, state="confirmed")
    bench.instance.post(f"{path}/release")
    bench.instance.wait_for(path, state="released")
    return seconds
