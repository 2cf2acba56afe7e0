"""From a line's change of state to the dashboards that show it, for one of each and for many."""

import asyncio
import random
import re
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from websockets.asyncio.client import ClientConnection, connect
from websockets.typing import Origin

from benchmarks.bench import Result, log_in, percentile, running
from scripts.rig import Instance, until

LINES, BROWSERS, CHANGES = 200, 50, 120
TARGET_RATIO = 5
WATCHED = "a-watched"
_ROW = re.compile(rf'data-line=\\"{WATCHED}\\" class=\\"(\w+)')


def run() -> Iterator[Result]:
    few, many = _measure(1, 1), _measure(LINES, BROWSERS)
    small, large = (percentile(each, 99) * 1000 for each in (few, many))
    yield Result(
        f"A change of state to {BROWSERS} browsers, with {LINES} lines: "
        f"median {percentile(many, 50) * 1000:.0f} ms, p99 {large:.0f} ms; "
        f"to one, with one line: median {percentile(few, 50) * 1000:.0f} ms, "
        f"p99 {small:.0f} ms: {large / small:.1f}x (target {TARGET_RATIO}x)",
        large / small <= TARGET_RATIO,
    )


def _measure(lines: int, browsers: int) -> list[float]:
    with running(*({"session_id": number} for number in range(1, lines + 1))) as bench:
        bench.add_lines(
            {WATCHED if number == 1 else f"line-{number}": number for number in range(1, lines + 1)}
        )
        until(
            lambda: {each["state"] for each in bench.instance.get("/lines")["items"]} == {"live"},
            120,
            every=1,
        )
        return asyncio.run(_watch(bench.instance, browsers))


async def _watch(instance: Instance, browsers: int) -> list[float]:
    """Each change is a request to stop or start one line, and is timed from that request."""
    client = log_in(instance)
    topics = re.findall(r'data-live="([^"]+)"', client.get("/").text)
    url = f"{instance.url.replace('http', 'ws')}/live?{urlencode([('topic', each) for each in topics])}"
    options: dict[str, Any] = {
        "additional_headers": {"Cookie": f"sessionid={client.cookies['sessionid']}"},
        **{"origin": Origin(instance.url), "max_size": None, "compression": None, "proxy": None},
    }
    sightings: asyncio.Queue[tuple[str, float]] = asyncio.Queue()
    readers = [asyncio.create_task(_read(await connect(url, **options), sightings)) for _ in range(browsers)]
    delays = []
    for _ in range(browsers):
        await sightings.get()
    for number in range(CHANGES):
        await asyncio.sleep(random.uniform(0.1, 0.6))
        started = time.monotonic()
        await asyncio.to_thread(instance.post, f"/lines/{WATCHED}/{'start' if number % 2 else 'stop'}")
        for _ in range(browsers):
            delays.append((await asyncio.wait_for(sightings.get(), 20))[1] - started)
    for reader in readers:
        reader.cancel()
    return delays


async def _read(browser: ClientConnection, sightings: asyncio.Queue[tuple[str, float]]) -> None:
    shown = ""
    async for message in browser:
        at = time.monotonic()
        await browser.send("seen")
        if (row := _ROW.search(str(message))) and (
            tone := "idle" if row[1] == "idle" else "running"
        ) != shown:
            sightings.put_nowait((shown := tone, at))
