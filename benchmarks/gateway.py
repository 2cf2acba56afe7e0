"""Orders on the wire a second, against the released commit; and from a report to its event."""

import json
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from statistics import median

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from benchmarks.bench import Bench, Result, peak_megabytes, percentile, running
from benchmarks.latency import bare_view, time_bare_view
from benchmarks.load import Load, Orders, under
from benchmarks.tap import accepted_order_numbers, tapping
from console.launcher.folder import LOOPBACK
from scripts.rig import until
from simulator import control
from tests.promises import release

CLIENTS, LINES = 32, [f"line-{number}" for number in range(1, 5)]
SOCKETS, IN_FLIGHT_EACH = 2, 64
ROUNDS, WARM_UP_SECONDS, SECONDS = 3, 2, 10
TARGET_HTTP, TARGET_WEBSOCKET, TARGET_EVENT, TARGET_MEGABYTES = 10, 20, 10, 300
EVENT_RATE, EVENT_SECONDS = 500, 15
# So that the exchange is not what limits the pace.
FLOW_LIMIT = 10_000

_UNANSWERED = "SELECT FROM sessions_app_request WHERE state IN ('queued', 'sent', 'in_doubt') LIMIT 1"


@contextmanager
def trading(tree: Path | None = None) -> Iterator[Bench]:
    """An instance with `LINES` live."""
    numbers = {name: number for number, name in enumerate(LINES, 1)}
    sessions = [{"session_id": number} for number in numbers.values()]
    with running(*sessions, tree=tree, flow_limit=FLOW_LIMIT) as bench:
        bench.add_lines(numbers)
        for name in LINES:
            bench.instance.wait_for(f"/lines/{name}", state="live")
        yield bench


def clients(bench: Bench, count: int = CLIENTS, lines: Sequence[str] = LINES) -> Orders:
    return Orders(bench.instance.port, [bench.instance.token] * count, lines)


def pace(bench: Bench, load: Load) -> tuple[float, str]:
    """Return how many orders a second the exchange answered, and words on how the run ended."""

    def answered() -> tuple[int, float]:
        sessions = control.request(bench.folder, "status")["sessions"].values()
        return sum(each["last_seq"] for each in sessions), time.monotonic()

    with under(load) as answers:
        time.sleep(WARM_UP_SECONDS)
        first, started = answered()
        time.sleep(SECONDS)
        last, ended = answered()
    with bench.instance.connect() as database:
        until(lambda: not database.execute(_UNANSWERED).rowcount, 120, every=0.1)
    ending = f"answers {answers}; the blotter had them all {time.monotonic() - ended:.1f} s later"
    return (last - first) / (ended - started), ending


def throughput() -> Iterator[Result]:
    """The two versions take turns, since a shared machine's speed drifts within a minute."""
    with tempfile.TemporaryDirectory(prefix="twlink-release-") as tree, trading() as bench:
        release.extract(tree)
        loads: dict[tuple[str, int], Load] = {
            (f"{CLIENTS} HTTP clients, {len(LINES)} lines", TARGET_HTTP): clients(bench).by_http,
            (f"{CLIENTS} HTTP clients, one line", TARGET_HTTP): clients(bench, lines=LINES[:1]).by_http,
            ("WebSocket", TARGET_WEBSOCKET): partial(clients(bench, SOCKETS).by_websocket, IN_FLIGHT_EACH),
        }
        with trading(Path(tree)) as old:
            rounds = [
                (
                    pace(old, clients(old).by_http)[0],
                    {case: pace(bench, load) for case, load in loads.items()},
                )
                for _ in range(ROUNDS)
            ]
        peak = peak_megabytes(bench.instance.child("daphne").pid)
    released = median(theirs for theirs, _ in rounds)
    for case in loads:
        (what, target), ours = case, median(own[case][0] for _, own in rounds)
        ratios = sorted(own[case][0] / theirs for theirs, own in rounds)
        yield Result(
            f"Orders on the wire, {what}: {ours:,.0f} a second, the release {released:.0f}: "
            f"{median(ratios):.1f}x ({ratios[0]:.1f} to {ratios[-1]:.1f}; target {target}x); "
            f"{rounds[-1][1][case][1]}",
            median(ratios) >= target,
        )
    yield Result(
        f"The web process's peak memory under these: {peak} MB (target {TARGET_MEGABYTES} MB)",
        peak < TARGET_MEGABYTES,
    )


def events() -> Iterator[Result]:
    with (
        running({"session_id": 1}, flow_limit=FLOW_LIMIT) as bench,
        tapping(bench.port, accepted_order_numbers, inbound=True) as tap,
        bare_view(bench.instance) as bare,
    ):
        bench.add_line("tapped", 1, port=tap.port)
        baseline = median([time_bare_view(bare) for _ in range(28)][8:]) * 1000
        orders = clients(bench, SOCKETS, ["tapped"])
        orders.per_second = EVENT_RATE
        with under(partial(orders.by_websocket, IN_FLIGHT_EACH)) as answers, _acceptances(bench) as heard:
            tap.during(WARM_UP_SECONDS)
            reported = tap.during(EVENT_SECONDS)
            tap.during(WARM_UP_SECONDS)
    delays = [(heard.get(number, float("inf")) - at) * 1000 for number, at in reported]
    worst = percentile(delays, 99)
    yield Result(
        f"From a report to its event, at {len(delays) / EVENT_SECONDS:.0f} orders a second: median "
        f"{median(delays):.0f} ms, p99 {worst:.0f} ms, a bare view {baseline:.1f} ms: "
        f"{worst / baseline:.1f}x (target {TARGET_EVENT}x); answers {answers}",
        worst / baseline <= TARGET_EVENT,
    )


@contextmanager
def _acceptances(bench: Bench) -> Iterator[dict[str, float]]:
    """Follow the event stream, and note when each order number's acceptance comes."""
    url, heard = f"ws://{LOOPBACK}:{bench.instance.port}/api/v1/order-events", {}
    headers = {"Authorization": f"Bearer {bench.instance.token}"}
    with connect(url, additional_headers=headers, proxy=None, compression=None) as socket:

        def follow() -> None:
            with suppress(ConnectionClosed):
                for event in map(json.loads, socket):
                    if event["type"] == "accepted":
                        heard[event["order_no"]] = time.monotonic()

        threading.Thread(target=follow, daemon=True).start()
        yield heard
