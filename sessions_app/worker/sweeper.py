"""Runs the kill switch's sweep. Every line worker does, and they take turns under one lock."""

import asyncio
import logging

from console.runtime.database import BY_INDEX, Database, Unavailable
from console.runtime.host import Host
from sessions_app.kill_switch import sweep
from sessions_app.kill_switch.store import SWEEP
from sessions_app.orders.queue import REQUESTS

POLL_SECONDS = 0.5
# For the first cancel to leave before the work of making the rest begins.
HEAD_START_SECONDS = 0.005

logger = logging.getLogger(__name__)


async def keep_sweeping(host: Host) -> None:
    # A connection of its own, so that a long sweep delays no kill-switch command.
    database = Database("sweep", BY_INDEX)
    try:
        while True:
            await host.wakeups[SWEEP].wait(POLL_SECONDS)
            try:
                if await database.run(sweep.cancel_due, 1):
                    host.wakeups[REQUESTS].wake()
                    await asyncio.sleep(HEAD_START_SECONDS)
                await database.run(sweep.run_once)
            except Unavailable:
                pass
            except Exception:
                logger.exception("The kill switch's sweep failed")
    finally:
        database.close()
