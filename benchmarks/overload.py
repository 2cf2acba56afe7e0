"""The kill switch behind 300 orders in flight, or a 500 MB upload, against idle; the web process's memory."""

import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import pairwise
from multiprocessing.synchronize import Event
from statistics import median
from urllib.parse import urlencode

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from benchmarks.bench import Bench, Result, log_in, peak_megabytes, running
from benchmarks.latency import Client, time_kill_switch
from benchmarks.load import Load, Orders, under
from benchmarks.tap import tapping
from scripts.rig import Instance

ROUNDS, WARM_UP = 12, 3
TARGET_RATIO, TARGET_MEGABYTES = 5, 300
# Three senders, so that all 300 orders are admitted under the cap for one.
SENDERS, CLIENTS_EACH = 3, 100
UPLOAD_MEGABYTES = 500
STALE_SECONDS = 3


def run() -> Iterator[Result]:
    with running({"session_id": 1}, {"session_id": 2}, flow_limit=100) as bench, tapping(bench.port) as tap:
        instance = bench.instance
        bench.add_line("flooded", 1)
        bench.add_line("tapped", 2, port=tap.port)
        api = Client(instance.port, instance.token)
        idle = median([time_kill_switch(bench, api, tap) for _ in range(WARM_UP + ROUNDS)][WARM_UP:]) * 1000
        for what, load in _loads(bench).items():
            with under(load) as answers, _page_silences(instance) as silences:
                times = [time_kill_switch(bench, api, tap) * 1000 for _ in range(ROUNDS)]
            ratio = median(times) / idle
            yield Result(
                f"Kill switch behind {what}: median {median(times):.1f} ms, idle {idle:.1f} ms: {ratio:.2f}x "
                f"(target {TARGET_RATIO}x); worst {max(times):.0f} ms; the load's answers {answers}; "
                f"a page's longest silence {max(silences):.1f} s (stale at {STALE_SECONDS} s)",
                ratio <= TARGET_RATIO and max(silences) < STALE_SECONDS,
            )
        peak = peak_megabytes(instance.child("daphne").pid)
    yield Result(
        f"The web process's peak memory under these: {peak} MB (target {TARGET_MEGABYTES} MB)",
        peak < TARGET_MEGABYTES,
    )


@contextmanager
def _page_silences(instance: Instance) -> Iterator[list[float]]:
    """Keep the dashboard open. The list gets the seconds between its updates when the block ends."""
    with closing(log_in(instance)) as browser:
        topics = urlencode(
            [("topic", each) for each in re.findall(r'data-live="([^"]+)"', browser.get("/").text)]
        )
        headers = {"Cookie": f"sessionid={browser.cookies['sessionid']}", "Origin": instance.url}
    url, times, silences = (
        f"{instance.url.replace('http', 'ws')}/live?{topics}",
        [time.monotonic()],
        list[float](),
    )
    with connect(url, additional_headers=headers, proxy=None) as socket:

        def watch() -> None:
            with suppress(ConnectionClosed):
                for _ in socket:
                    times.append(time.monotonic())
                    socket.send("seen")

        threading.Thread(target=watch, daemon=True).start()
        yield silences
        silences += [later - earlier for earlier, later in pairwise([*times, time.monotonic()])]


def _loads(bench: Bench) -> dict[str, Load]:
    instance, upload = bench.instance, f"a {UPLOAD_MEGABYTES} MB upload"
    created = (instance.run("token", "create", f"oms-{n}", "--role", "trader") for n in range(SENDERS))
    tokens = [each.stdout.split()[-1] for each in created]
    with closing(log_in(instance)) as browser:
        cookies = dict(browser.cookies)
    return {
        f"{upload}, logged out": partial(_upload, instance, {}),
        f"{upload}, logged in": partial(_upload, instance, cookies),
        f"{SENDERS * CLIENTS_EACH} orders in flight": Orders(
            instance.port, tokens * CLIENTS_EACH, ["flooded"]
        ).by_http,
    }


def _upload(
    instance: Instance, cookies: dict[str, str], is_wanted: Callable[[], bool], started: Event
) -> Counter[int]:
    head = b'--edge\r\nContent-Disposition: form-data; name="files"; filename="large.bin"\r\n\r\n'
    pieces = [head, *[bytes(2**20)] * UPLOAD_MEGABYTES, b"\r\n--edge--\r\n"]
    headers = {
        "Content-Type": "multipart/form-data; boundary=edge",
        "Content-Length": str(sum(map(len, pieces))),
        "X-CSRFToken": cookies.get("csrftoken", ""),
    }
    answers: Counter[int] = Counter()
    with httpx.Client(base_url=instance.url, cookies=cookies, trust_env=False, timeout=60) as client:
        started.set()
        while is_wanted():
            answers[client.post("/files/import", content=iter(pieces), headers=headers).status_code] += 1
    return answers
