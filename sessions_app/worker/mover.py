"""Moves pools' queued orders off lines that are down. Every line worker does, for any worker's lines."""

import asyncio
import logging

from console.runtime.database import BY_INDEX, Database, Unavailable
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.orders import moving

POLL_SECONDS = 0.25

logger = logging.getLogger(__name__)


async def keep_moving(disk_store: DiskStore) -> None:
    # A connection of its own, so that moving a long queue delays no other line's orders.
    database = Database("moves", BY_INDEX)
    try:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if disk_store.is_ahead_of_database:  # break-glass may block what the database calls free
                continue
            try:
                await database.run(moving.move_stranded)
            except Unavailable:
                pass
            except Exception:
                logger.exception("Moving a pool's orders failed")
    finally:
        database.close()
