"""Counts what the web process is working on now: orders, by any route, and kill switches."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings

from console.errors import TooMany
from protocols.text import Text

# The longest that an order is held back to leave the processor to a kill switch.
YIELD_SECONDS = 0.1


class InFlight:
    """For one event loop."""

    def __init__(self) -> None:
        self._orders: Counter[str] = Counter()
        self._all_orders = self._switches = 0
        self._no_switch = asyncio.Event()

    @contextmanager
    def order(self, sender: str) -> Iterator[None]:
        """Count an order of this token's or login's during the block. Raises TooMany past a cap."""
        if self._orders[sender] >= (most := settings.MAX_ORDERS_PER_SENDER):
            raise TooMany(
                Text("twlink is busy: you have %(most)s orders in flight. This one was not taken.", most=most)
            )
        if self._all_orders >= (most := settings.MAX_ORDERS_IN_FLIGHT):
            raise TooMany(
                Text(
                    "twlink is busy: %(most)s orders are in flight from all senders. This one was not taken.",
                    most=most,
                )
            )
        self._orders[sender] += 1
        self._all_orders += 1
        try:
            yield
        finally:
            self._orders[sender] -= 1
            self._all_orders -= 1
            if not self._orders[sender]:
                del self._orders[sender]

    @contextmanager
    def kill_switch(self) -> Iterator[None]:
        self._switches += 1
        self._no_switch.clear()
        try:
            yield
        finally:
            self._switches -= 1
            if not self._switches:
                self._no_switch.set()

    async def let_switches_pass(self) -> None:
        if self._switches:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._no_switch.wait(), YIELD_SECONDS)


# The web process's own.
IN_FLIGHT = InFlight()
