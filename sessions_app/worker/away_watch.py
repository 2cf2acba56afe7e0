"""Cancels the orders of senders that stay away. Every line worker runs it, and the first to see one acts."""

import asyncio

from console.runtime.database import Database, Unavailable
from sessions_app.orders import presence

POLL_SECONDS = 0.25


async def keep_watching() -> None:
    # A connection of its own, since any wait behind other work would look like an outage.
    database, watch = Database("presence"), presence.Watch()
    try:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            try:
                await database.run(watch.look)
            except Unavailable:
                watch.note_outage()
    finally:
        database.close()
