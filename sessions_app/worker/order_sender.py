"""Sends queued requests, and each logon's subscriptions, on this worker's live lines."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import cast

from console.network import is_loopback
from console.runtime.database import BY_INDEX, NO_BITMAPS, Database, Unavailable
from console.runtime.host import Host
from console.runtime.signals import Wakeup
from protocols.flow import Priority
from protocols.link import Outgoing, PipelinedLink
from sessions_app.interfaces import FAMILIES, Opening, Sender
from sessions_app.models import Line
from sessions_app.orders import queue
from sessions_app.worker.runner import LineRunner

POLL_SECONDS = 0.25
SUBSCRIPTION_POLL_SECONDS = 30
# For replies that a worker stored just before it died.
REPLY_POLL_SECONDS = 1
# Requests held up for longer than this around their commit are left in doubt rather than sent stale.
STALE_SECONDS = 2

logger = logging.getLogger(__name__)


class OrderSender:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner]) -> None:
        self._runners = runners
        self._replies = Wakeup()
        self._requests, self._subscriptions = host.wakeups[queue.REQUESTS], host.wakeups[queue.SUBSCRIPTIONS]

    def wake(self) -> None:
        self._subscriptions.wake()
        self._requests.wake()

    def wake_for_reply(self) -> None:
        self._replies.wake()
        self._requests.wake()

    async def run(self) -> None:
        # Replies and doubts have a connection of their own, so that sending never waits for them.
        database, replies = Database("orders", BY_INDEX, NO_BITMAPS), Database("replies", BY_INDEX)
        try:
            await asyncio.gather(
                self._send_requests(database), self._subscribe(database), self._apply_replies(replies)
            )
        finally:
            database.close()
            replies.close()

    def _live(self) -> dict[int, LineRunner]:
        return {
            pk: runner
            for pk, runner in self._runners.items()
            if runner.is_live and runner.line.venue.order_rules
        }

    async def _send_requests(self, database: Database) -> None:
        while True:
            pause = POLL_SECONDS
            with suppress(Unavailable):
                for family in FAMILIES.values():
                    pause = min(
                        pause, await self._send_batch(database, family.name, family.order_rules.sender)
                    )
            await self._requests.wait(pause)

    async def _send_batch(self, database: Database, family: str, sender: Sender) -> float:
        """Send what one family's lines have room for. Returns how long to wait before the next round."""
        openings, lines, started = {}, {}, time.monotonic()
        for pk, runner in self._live().items():
            if runner.line.venue.family == family and (connection := runner.connection):
                if (readiness := sender.readiness(connection.link)) is None:
                    continue
                room, is_local = runner.flow.room(Priority.ORDINARY, started), is_loopback(connection.peer)
                openings[pk] = Opening(runner.line, runner.status.fence, room, is_local, readiness)
                lines[pk] = connection, runner.flow
        taken = await database.run(sender.take, openings) if openings else {}
        pause, now = POLL_SECONDS, time.monotonic()
        for pk, messages in taken.items():
            connection, flow = lines[pk]
            if messages and connection.is_open and now - started < STALE_SECONDS:
                connection.act(sender.send, connection.link, openings[pk], messages)
            if len(messages) >= min(openings[pk].room, queue.MAX_TAKEN):
                pause = min(pause, 0 if flow.room(Priority.ORDINARY, now) else flow.next_opening(now) - now)
        return pause

    async def _apply_replies(self, database: Database) -> None:
        senders, doubts_at = [family.order_rules.sender for family in FAMILIES.values()], 0.0
        while True:
            await self._replies.wait(REPLY_POLL_SECONDS)
            work = [sender.fold_replies for sender in senders]
            if time.monotonic() >= doubts_at:
                work += [sender.settle_doubts for sender in senders]
                doubts_at = time.monotonic() + REPLY_POLL_SECONDS
            for step in work:
                try:
                    await database.run(step)
                except Unavailable:
                    break
                except Exception:
                    logger.exception("%s failed", step)

    async def _subscribe(self, database: Database) -> None:
        while True:
            await self._subscriptions.wait(SUBSCRIPTION_POLL_SECONDS)
            live = self._live()
            for pk, wanted in (
                await database.retry_forever(_subscriptions, [each.line for each in live.values()])
            ).items():
                if (session := live[pk].session) and live[pk].is_live:
                    new = [each for each in wanted if each not in session.subscriptions]
                    session.subscriptions += new
                    if new:
                        _send(live[pk], new)


def _subscriptions(lines: list[Line]) -> dict[int, list[Outgoing]]:
    return {line.pk: rules.subscriptions(line) for line in lines if (rules := line.venue.order_rules)}


def _send(runner: LineRunner, messages: list[Outgoing]) -> None:
    if connection := runner.connection:
        connection.act(cast(PipelinedLink, connection.link).send, messages)
