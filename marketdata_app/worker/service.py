"""Claims every feed that has no holder, runs each, and hands them back on the way out."""

import asyncio
import logging
import time
from contextlib import suppress

from console.runtime.database import Database, Unavailable
from console.runtime.host import Host
from marketdata_app.controls import FEEDS
from marketdata_app.worker import leases
from marketdata_app.worker.runner import FeedRunner

POLL_SECONDS = 0.5
# How long before this worker claims again a feed that it could not run, so that another can try.
RETRY_SECONDS = 2
SHUTDOWN_SECONDS = 3

logger = logging.getLogger(__name__)


async def hold_feeds(host: Host) -> None:
    await FeedService(host).run()


class FeedService:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._database = Database("feeds")
        self._runners: dict[int, FeedRunner] = {}
        self._retry_at: dict[int, float] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            claiming = tasks.create_task(self._claim_feeds())
            await self._host.stopping.wait()
            claiming.cancel()
        for runner in self._runners.values():
            runner.stop()
        with suppress(TimeoutError, Unavailable):
            async with asyncio.timeout(SHUTDOWN_SECONDS):
                await asyncio.gather(*(each.task for each in self._runners.values()), return_exceptions=True)
                await self._host.database.run(self._host.sign_off)
        self._database.close()

    async def _claim_feeds(self) -> None:
        host = self._host
        while True:
            self._remove_finished()
            with suppress(Unavailable):
                feeds, free = await host.database.run(leases.find_feeds, host)
                for feed_id, runner in self._runners.items():
                    runner.follow(feeds.get(feed_id))
                    runner.recoverer.wake()
                for feed_id in sorted(free - self._runners.keys()):
                    may_retry = self._retry_at.get(feed_id, 0) < time.monotonic()
                    if may_retry and (claim := await host.database.run(leases.claim, host, feed_id)):
                        self._runners[feed_id] = FeedRunner(claim, self._database, host.wakeups[FEEDS])
            await host.wakeups[FEEDS].wait(POLL_SECONDS)

    def _remove_finished(self) -> None:
        for feed_id in [feed_id for feed_id, runner in self._runners.items() if runner.task.done()]:
            runner = self._runners.pop(feed_id)
            if error := runner.task.exception():
                logger.error("The feed %s failed", runner.feed.name, exc_info=error)
            if error or not runner.has_listened:
                self._retry_at[feed_id] = time.monotonic() + RETRY_SECONDS
