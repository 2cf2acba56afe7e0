"""Order clients that cost little themselves, in a process of their own."""

import asyncio
import itertools
import json
import multiprocessing
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing.synchronize import Event
from typing import Any

from websockets.asyncio.client import connect

from benchmarks.orders import ORDER
from console.launcher.folder import LOOPBACK

MAX_LOAD_SECONDS = 120
# Runs until `is_wanted` is false, sets the event once it is under way, and counts its answers by status.
Load = Callable[[Callable[[], bool], Event], Counter[int]]


@contextmanager
def under(load: Load) -> Iterator[dict[int, int]]:
    """Run the load during the block. The dict gets its answers when the block ends."""
    context = multiprocessing.get_context("fork")
    started, stopped, (ours, theirs) = context.Event(), context.Event(), context.Pipe(duplex=False)
    ends, answers = time.monotonic() + MAX_LOAD_SECONDS, dict[int, int]()

    def is_wanted() -> bool:
        return not stopped.is_set() and time.monotonic() < ends

    process = context.Process(target=lambda: theirs.send(load(is_wanted, started)))
    process.start()
    try:
        if not started.wait(30):
            raise RuntimeError("The load did not start.")
        yield answers
        was_loaded = process.is_alive()
        stopped.set()
        if not (was_loaded and ours.poll(60)):
            raise RuntimeError("The load failed, or ended too soon.")
        answers.update(ours.recv())
    finally:
        process.kill()
        process.join()


@dataclass
class Orders:
    """Clients that send orders to these lines in turn, each as fast as it is answered."""

    port: int
    # One client for each.
    tokens: Sequence[str]
    lines: Sequence[str]
    # Gives the terms of the nth order.
    terms: Callable[[int], dict[str, Any]] = lambda _: ORDER
    # In all. 0 is as fast as they can.
    per_second: float = 0
    _answers: Counter[int] = field(default_factory=Counter)

    def by_http(self, is_wanted: Callable[[], bool], started: Event) -> Counter[int]:
        """Each client has one connection, and one order in flight."""

        async def client(token: str) -> None:
            reader, writer = await asyncio.open_connection(LOOPBACK, self.port)
            head = f"Host: {LOOPBACK}\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json"
            while is_wanted():
                line, order = await self._next_order()
                body = json.dumps(order)
                start = f"POST /api/v1/lines/{line}/orders HTTP/1.1"
                writer.write(f"{start}\r\n{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
                answer = (await reader.readuntil(b"\r\n\r\n")).lower()
                await reader.readexactly(int(answer.partition(b"content-length:")[2].split()[0]))
                self._count(int(answer.split()[1]), started)

        return self._run(client)

    def by_websocket(self, in_flight: int, is_wanted: Callable[[], bool], started: Event) -> Counter[int]:
        """Each client has one WebSocket, with this many orders in flight."""

        async def client(token: str) -> None:
            url = f"ws://{LOOPBACK}:{self.port}/api/v1/order-entry"
            headers = {"Authorization": f"Bearer {token}"}
            async with connect(url, additional_headers=headers, proxy=None, compression=None) as socket:
                room = asyncio.Semaphore(in_flight)

                async def hear() -> None:
                    async for answer in socket:
                        self._count(json.loads(answer)["status"], started)
                        room.release()

                hearing = asyncio.create_task(hear())
                while is_wanted() and await room.acquire():
                    line, order = await self._next_order()
                    await socket.send(json.dumps({"line": line, **order}))
                for _ in range(in_flight):
                    await room.acquire()
                hearing.cancel()

        return self._run(client)

    def _run(self, client: Callable[[str], Awaitable[None]]) -> Counter[int]:
        async def run_all() -> None:
            await asyncio.gather(*map(client, self.tokens))

        self._numbers, self._run_id, self._started_at = (
            itertools.count(),
            secrets.token_hex(4),
            time.monotonic(),
        )
        asyncio.run(run_all())
        return self._answers

    async def _next_order(self) -> tuple[str, dict[str, Any]]:
        number = next(self._numbers)
        if self.per_second:
            await asyncio.sleep(self._started_at + number / self.per_second - time.monotonic())
        return self.lines[number % len(self.lines)], {
            "client_id": f"{self._run_id}-{number}",
            **self.terms(number),
        }

    def _count(self, status: int, started: Event) -> None:
        self._answers[status] += 1
        if self._answers.total() == len(self.tokens):
            started.set()
