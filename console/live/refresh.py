"""Tells the web processes, through the channel layer, that something has changed.

The signal carries no data and may be lost: it only brings the next snapshot forward.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from channels.layers import get_channel_layer
from django.db import transaction

GROUP = "browsers"
TIMEOUT_SECONDS = 2
# One signal is sent at once. Any more within this time are sent as one.
MIN_GAP_SECONDS = 0.05

logger = logging.getLogger(__name__)


def refresh_browsers() -> None:
    """Update open pages once the present transaction commits. Never waits for Redis."""
    transaction.on_commit(lambda: _publisher().set())


@cache
def _publisher() -> threading.Event:
    # One long-lived loop: the layer opens a new connection for each loop that it meets.
    wanted = threading.Event()

    def publish() -> None:
        loop = asyncio.new_event_loop()
        while wanted.wait():
            wanted.clear()
            with suppress(Exception):
                loop.run_until_complete(_send())
            time.sleep(MIN_GAP_SECONDS)

    threading.Thread(target=publish, name="refresh", daemon=True).start()
    return wanted


async def _send() -> None:
    layer: Any = get_channel_layer()
    async with asyncio.timeout(TIMEOUT_SECONDS):
        await layer.group_send(GROUP, {"type": "changed"})


async def listen_for_changes(on_change: Callable[[], None]) -> None:
    layer: Any = get_channel_layer()
    while True:
        try:
            channel = await layer.new_channel()
            await layer.group_add(GROUP, channel)
            while await layer.receive(channel):
                on_change()
        except Exception as error:
            logger.info("No refresh signals for now, so pages follow the timer alone: %s", error)
            with suppress(Exception):
                await layer.flush()
            await asyncio.sleep(TIMEOUT_SECONDS)
