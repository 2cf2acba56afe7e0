"""One run of one worker: its identity, its signs of life, and the signals that reach it."""

import asyncio
import os
import secrets
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

import psycopg
from django.db import connection

from console.models import Worker
from console.models.workers import LEASE
from console.runtime.database import RETRY_SECONDS, Database
from console.runtime.signals import CHANNEL, Wakeup

PULSE_SECONDS, TOUCH_SECONDS = 0.05, 0.5
REPORT_SECONDS = 1.0


class Host:
    def __init__(self, name: str, queue: str) -> None:
        self.name, self.queue = name, queue
        self.machine, self.pid = socket.gethostname(), os.getpid()
        self.token = f"twlink-{secrets.token_hex(8)}"
        self.database = Database("control")
        self.wakeups: defaultdict[str, Wakeup] = defaultdict(Wakeup)
        self.stopping = asyncio.Event()
        self._listening_since: float | None = None

    @property
    def is_listening(self) -> bool:
        return self._listening_since is not None

    @property
    def may_take_over(self) -> bool:
        """Whether this worker may claim an expired lease.

        After an outage every lease looks expired, so its holder gets one period to renew first.
        """
        since = self._listening_since
        return since is not None and time.monotonic() - since > LEASE.total_seconds()

    async def serve(
        self, service: Callable[["Host"], Coroutine[Any, Any, None]], stop: threading.Event
    ) -> None:
        """Run `service` until it returns, which it should do soon after `stopping` is set."""
        async with asyncio.TaskGroup() as tasks:
            helpers = [
                tasks.create_task(work) for work in (self._pulse(stop), self._listen(), self._report())
            ]
            await service(self)
            for helper in helpers:
                helper.cancel()
        self.database.close()

    def sign_off(self) -> None:
        Worker.objects.filter(name=self.name, pid=self.pid).delete()

    async def _pulse(self, stop: threading.Event) -> None:
        pulse_file, touch_at = os.environ.get("TWLINK_PULSE_FILE"), 0.0
        while True:
            if stop.is_set():
                self.stopping.set()
            if pulse_file and time.monotonic() >= touch_at:
                touch_at = time.monotonic() + TOUCH_SECONDS
                # In a thread: a slow disk must not hold up a heartbeat.
                with suppress(OSError):
                    await asyncio.to_thread(Path(pulse_file).touch)
            await asyncio.sleep(PULSE_SECONDS)

    async def _report(self) -> None:
        while not self.stopping.is_set():
            await self.database.retry_forever(Worker.report, self.name, self.queue, LEASE)
            await asyncio.sleep(REPORT_SECONDS)

    async def _listen(self) -> None:
        parameters = connection.get_connection_params()
        parameters.pop("cursor_factory")
        # Other workers look for this name to tell a dead holder from a frozen one.
        parameters["application_name"] = self.token
        while True:
            with suppress(psycopg.Error):
                async with await psycopg.AsyncConnection.connect(**parameters, autocommit=True) as listener:
                    await listener.execute(f"LISTEN {CHANNEL}")
                    self._listening_since = time.monotonic()
                    for wakeup in self.wakeups.values():
                        wakeup.wake()
                    async for notice in listener.notifies():
                        self.wakeups[notice.payload].wake()
            self._listening_since = None
            await asyncio.sleep(RETRY_SECONDS)
