"""How far the blotter trails the fastest paced drop copy, and how much of the flow limit a burst uses."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.bench import Result, running
from scripts.rig import until

RATE, SECONDS = 25_500, 20
# How many reports each fill trails its order by: a tenth of a second, and then so far that every fill
# must find and update a stored row.
FILL_LAG, WORST_FILL_LAG = 2550, 25_500
TARGET_LAG_SECONDS = 1.0
FLOW_LIMITS, BURST_SECONDS, TARGET_USE = (16, 50), 8, 0.8
SLOWEST_INTAKE = 25
ORDER = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 1, "account": "1234567"}

_FOLDED = """
    SELECT coalesce((
        SELECT seq FROM sessions_app_frame AS frame WHERE frame.line_id = mark.line_id
        AND frame.position <= mark.position AND seq IS NOT NULL ORDER BY position DESC LIMIT 1
    ), 0) FROM sessions_app_blottermark AS mark
"""


def blotter() -> Iterator[Result]:
    yield _blotter(FILL_LAG)
    yield _blotter(WORST_FILL_LAG)._replace(is_met=None)


def _blotter(fill_lag: int) -> Result:
    sessions = ({"session_id": 1}, {"session_id": 2, "kind": "tmpdc", "copy_of": 1})
    with running(*sessions) as bench, bench.instance.connect() as database:
        bench.add_line("copy", 2, protocol="taifex-tmpdc", receive_rate=RATE)
        total = bench.exchange("flood", count=RATE * SECONDS, lag=fill_lag)["last_seq"]
        started, lags, folded = time.perf_counter(), [], 0
        while folded < total and time.perf_counter() - started < 10 * SECONDS:
            folded = database.execute(_FOLDED).fetchall()[0][0]
            # Against the pace asked for, so that holding the exchange back counts as lag too.
            lags.append(time.perf_counter() - started - folded / RATE)
            time.sleep(0.05)
        filled = database.execute(
            "SELECT count(*) FROM sessions_app_order WHERE state = 'filled'"
        ).fetchall()[0][0]
    return Result(
        f"Blotter behind a drop copy at {RATE:,}/s, fills {fill_lag / RATE} s after their orders: "
        f"median {median(lags):.2f} s, worst {max(lags):.2f} s "
        f"(target {TARGET_LAG_SECONDS} s); {filled:,} of {total // 2:,} orders filled",
        max(lags) <= TARGET_LAG_SECONDS and filled == total // 2,
    )


def burst() -> Iterator[Result]:
    for limit in FLOW_LIMITS:
        yield from _burst(limit)


def _burst(limit: int) -> Iterator[Result]:
    """Queued while the line is down, so that the API's own pace, which is shown apart, does not limit it."""
    count = limit * BURST_SECONDS
    with running({"session_id": 1}, flow_limit=limit) as bench, ThreadPoolExecutor(4) as pool:
        bench.add_line("burst", 1, max_queue_seconds=60)
        bench.exchange("drop", seconds=count / SLOWEST_INTAKE)
        bench.instance.wait_for("/lines/burst", state="retrying")
        started = time.perf_counter()
        list(
            pool.map(lambda n: bench.instance.post("/lines/burst/orders", client_id=n, **ORDER), range(count))
        )
        intake = count / (time.perf_counter() - started)
        until(lambda: not bench.instance.get("/orders", state="queued", limit=1)["items"], 60, every=0.5)
        received = bench.exchange("record")["received"]
        violations = bench.status()["flow_violations"]
    times = [each["fields"]["hdr"]["msg_time"] for each in received if each["type"] == "R01"]
    seconds = [each["epoch_s"] + each["ms"] / 1000 for each in times]
    # Over whole seconds after the first, which has the logon in it, and before the queue runs dry.
    span = BURST_SECONDS - 1
    use = sum(1 <= each - seconds[0] < 1 + span for each in seconds) / span / limit
    yield Result(f"The API took {intake:.0f} orders a second from four clients", None)
    yield Result(
        f"A burst of {count} orders used {use:.0%} of a flow limit of {limit} (target {TARGET_USE:.0%}); "
        f"status 240s: {violations}",
        use >= TARGET_USE and not violations and len(seconds) == count,
    )
