"""One LISTEN connection that wakes many of a web process's streams. It is open only while any is."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import Context

import psycopg
from django.db import connection

from console.runtime.database import RETRY_SECONDS
from console.runtime.signals import Wakeup


class Listener:
    def __init__(self, payloads: Mapping[str, str]) -> None:
        """`payloads` has each channel to listen to, and the payload on it that wakes the streams."""
        self._payloads = payloads
        self._wakeups: set[Wakeup] = set()

    @contextmanager
    def subscribe(self) -> Iterator[Wakeup]:
        if not self._wakeups:
            # In a fresh context, so that it does not belong to the first stream's connection.
            self._task = asyncio.create_task(self._listen(), context=Context())
        self._wakeups.add(wakeup := Wakeup())
        try:
            yield wakeup
        finally:
            self._wakeups.remove(wakeup)
            if not self._wakeups:
                self._task.cancel()

    async def _listen(self) -> None:
        parameters = connection.get_connection_params()
        parameters.pop("cursor_factory")
        parameters["application_name"] = "twlink streams"
        while True:
            with suppress(psycopg.Error):
                async with await psycopg.AsyncConnection.connect(**parameters, autocommit=True) as listener:
                    await listener.execute("; ".join(f"LISTEN {channel}" for channel in self._payloads))
                    self._wake()  # for what came while nobody listened
                    async for notice in listener.notifies():
                        if notice.payload == self._payloads[notice.channel]:
                            self._wake()
            await asyncio.sleep(RETRY_SECONDS)

    def _wake(self) -> None:
        for wakeup in self._wakeups:
            wakeup.wake()
