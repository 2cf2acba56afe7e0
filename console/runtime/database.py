"""The ORM for code on an event loop: blocking work goes to a thread that has a connection of its own."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import psycopg
from django import db

P = ParamSpec("P")
R = TypeVar("R")

RETRY_SECONDS = 0.25
# A worker frozen inside a transaction must not keep its locks from the one that takes over.
SESSION_LIMITS = "SET statement_timeout = '20s'; SET idle_in_transaction_session_timeout = '5s'"
# A prepared plan that was made while a table was small would go on reading all of it after a flood.
BY_INDEX = "SET enable_seqscan = off; SET jit = off; SET plan_cache_mode = force_generic_plan"
# For reading a queue. A plain index scan marks the entries of dead rows, and a bitmap scan visits them again.
NO_BITMAPS = "SET enable_bitmapscan = off"

logger = logging.getLogger(__name__)


class Unavailable(Exception):
    """The work failed, and may or may not have been committed."""


class Database:
    """Runs database work in order on its own thread, so it never waits behind another instance."""

    def __init__(self, name: str, *settings: str) -> None:
        self._name = name
        self._settings = "; ".join([SESSION_LIMITS, *settings])
        self._prepares = BY_INDEX in settings
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._failing = False

    async def run(self, work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return await asyncio.wrap_future(self.start(work, *args, **kwargs))

    def start(self, work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> Future[R]:
        return self._thread.submit(self._attempt, lambda: work(*args, **kwargs))

    async def retry_forever(self, work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Try until it succeeds. Only for work that is safe to do twice."""
        while True:
            try:
                return await self.run(work, *args, **kwargs)
            except Unavailable:
                await asyncio.sleep(RETRY_SECONDS)

    def close(self) -> None:
        self._thread.submit(db.connections.close_all)
        self._thread.shutdown(wait=False)

    def _attempt(self, work: Callable[[], R]) -> R:
        try:
            if db.connection.connection is None:
                with db.connection.cursor() as cursor:
                    cursor.execute(self._settings)
                    if self._prepares:  # a kept plan is safe here, so keep every `fast_cursor` query's
                        cursor.connection.prepare_threshold = 2
            result = work()
        except (db.Error, psycopg.Error) as error:
            if not self._failing:
                logger.warning("The database failed for %s: %s", self._name, _first_line(error))
            self._failing = True
            db.connection.close()
            raise Unavailable from error
        self._failing = False
        return result


def _first_line(error: Any) -> str:
    return str(error).partition("\n")[0]
