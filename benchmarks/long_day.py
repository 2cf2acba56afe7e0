"""Pages and a worker's restart with ten million frames stored, against the same with one million."""

import time
from collections.abc import Callable, Iterator
from statistics import median

import httpx
import psutil

from benchmarks.bench import Bench, Result, log_in, peak_megabytes, running
from benchmarks.reports import wait_for_blotter
from scripts.rig import until

USUAL, TIMES = 1_000_000, 10
TARGET_RATIO, TARGET_MEGABYTES, MEMORY_SLACK = 2, 200, 1.15
PAGES = {
    "The dashboard": "/",
    "A log search that finds nothing": "/lines/1?q=ZZZZZZ",
    "The blotter": "/orders",
    "The blotter, searched for the day's first order": "/orders?q={order_no}",
    "The blotter's working orders": "/orders?state=working",
}


def run() -> Iterator[Result]:
    with running({"session_id": 1}) as bench:
        bench.add_line("busy", 1)
        client = log_in(bench.instance)
        usual_peak = _store(bench, 1)
        order_no = bench.instance.get("/orders", limit=1)["items"][0]["order_no"]
        usual = _times(bench, client, order_no)
        long_peak = _store(bench, TIMES - 1)
        long = _times(bench, client, order_no)
    for what, before in usual.items():
        yield Result(
            f"{what}: {long[what] * 1000:.0f} ms at {USUAL * TIMES:,} frames, "
            f"{before * 1000:.0f} ms at {USUAL:,}: {long[what] / before:.2f}x (target {TARGET_RATIO}x)",
            long[what] / before <= TARGET_RATIO,
        )
    yield Result(
        f"The line worker's peak memory: {long_peak} MB over {TIMES - 1} million reports, "
        f"{usual_peak} MB over one",
        long_peak < min(TARGET_MEGABYTES, usual_peak * MEMORY_SLACK),
    )


def _store(bench: Bench, floods: int) -> int:
    """Store reports through the line and the blotter, and return the worker's peak memory."""
    for _ in range(floods):
        last = bench.exchange("flood", count=USUAL)["last_seq"]
        until(lambda: bench.instance.get("/lines/busy")["stored_seq"] >= last, 300, every=0.5)  # noqa: B023
    with bench.instance.connect() as database:
        wait_for_blotter(database, 1200)
        # The rows arrive too fast for autovacuum. Without this, a slow baseline would make the ratio look
        # better than it is.
        database.execute("VACUUM ANALYZE")
    return peak_megabytes(bench.instance.child("lines-1").pid)


def _times(bench: Bench, client: httpx.Client, order_no: str) -> dict[str, float]:
    def load(path: str) -> Callable[[], object]:
        return lambda: client.get(path.format(order_no=order_no)).raise_for_status()

    times = {what: _median_seconds(load(path), 15) for what, path in PAGES.items()}
    return times | {"A worker's restart, until its line is live": _median_seconds(lambda: _restart(bench), 3)}


def _restart(bench: Bench) -> None:
    worker: psutil.Process = bench.instance.child("lines-1")
    worker.terminate()

    def is_back() -> bool:
        line = bench.instance.get("/lines/busy")
        return bool(line["state"] == "live" and line["worker"]["pid"] != worker.pid)

    until(is_back, 120, every=0.1)


def _median_seconds(work: Callable[[], object], rounds: int) -> float:
    seconds = []
    for _ in range(rounds):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return median(seconds)
