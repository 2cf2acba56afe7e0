"""Carries queued requests, and each logon's subscriptions, from the database to this worker's live lines."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import cast

from console.network import is_loopback
from console.runtime.database import BY_INDEX, Database, Unavailable
from console.runtime.host import Host
from protocols.flow import Priority
from protocols.link import Outgoing, PipelinedLink
from protocols.twse.order_link import OrderLink
from sessions_app.models import Line
from sessions_app.orders import queue
from sessions_app.orders.queue import Opening
from sessions_app.stocks import turns
from sessions_app.worker.runner import LineRunner

POLL_SECONDS = 0.25
SUBSCRIPTION_POLL_SECONDS = 30
# Requests held up for longer than this around their commit are left in doubt rather than sent stale.
STALE_SECONDS = 2


class OrderCourier:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner]) -> None:
        self._runners = runners
        self._requests, self._subscriptions = host.bells[queue.REQUESTS], host.bells[queue.SUBSCRIPTIONS]

    def wake(self) -> None:
        self._subscriptions.ring()
        self._requests.ring()

    def wake_for_requests(self) -> None:
        self._requests.ring()

    async def run(self) -> None:
        database = Database("orders", BY_INDEX)
        try:
            await asyncio.gather(self._carry_requests(database), self._subscribe(database))
        finally:
            database.close()

    def _live(self) -> dict[int, LineRunner]:
        return {
            pk: runner
            for pk, runner in self._runners.items()
            if runner.is_live and (rules := runner.line.venue.order_rules) and not rules.takes_turns
        }

    async def _carry_requests(self, database: Database) -> None:
        while True:
            pause = POLL_SECONDS
            with suppress(Unavailable):
                pause = await self._deliver(database)
                await self._deliver_in_turn(database)
            await self._requests.wait(pause)

    async def _deliver(self, database: Database) -> float:
        """Returns how long to wait before the next round."""
        live, started = self._live(), time.monotonic()
        if not live:
            return POLL_SECONDS
        openings = {
            pk: Opening(
                runner.line,
                runner.status.fence,
                runner.flow.room(Priority.ORDINARY, started),
                _is_local(runner),
            )
            for pk, runner in live.items()
        }
        taken = await database.run(queue.take, openings)
        pause, now = POLL_SECONDS, time.monotonic()
        for pk, messages in taken.items():
            if messages and now - started < STALE_SECONDS:
                _send(live[pk], messages)
            if len(messages) >= min(openings[pk].room, queue.MAX_TAKEN):
                flow = live[pk].flow
                pause = min(pause, 0 if flow.room(Priority.ORDINARY, now) else flow.next_opening(now) - now)
        return pause

    async def _deliver_in_turn(self, database: Database) -> None:
        free, started = {}, time.monotonic()
        for pk, runner in self._runners.items():
            if (
                (connection := runner.connection)
                and isinstance(link := connection.link, OrderLink)
                and link.is_free
            ):
                free[pk] = (
                    turns.Turn(runner.line, runner.status.fence, link.business),
                    connection,
                    link,
                    link.logons,
                )
        taken = await database.run(turns.take, {pk: each[0] for pk, each in free.items()}) if free else {}
        for pk, question in taken.items():
            _, connection, link, logons = free[pk]
            if connection.is_open and link.logons == logons and time.monotonic() - started < STALE_SECONDS:
                connection.act(link.ask, question)

    async def _subscribe(self, database: Database) -> None:
        while True:
            await self._subscriptions.wait(SUBSCRIPTION_POLL_SECONDS)
            live = self._live()
            for pk, wanted in (
                await database.insist(_subscriptions, [each.line for each in live.values()])
            ).items():
                if (call := live[pk].call) and live[pk].is_live:
                    new = [each for each in wanted if each not in call.subscriptions]
                    call.subscriptions += new
                    _send(live[pk], new)


def _subscriptions(lines: list[Line]) -> dict[int, list[Outgoing]]:
    return {line.pk: rules.subscriptions(line) for line in lines if (rules := line.venue.order_rules)}


def _is_local(runner: LineRunner) -> bool:
    return bool(runner.connection and is_loopback(runner.connection.peer))


def _send(runner: LineRunner, messages: list[Outgoing]) -> None:
    if connection := runner.connection:
        connection.act(cast(PipelinedLink, connection.link).send, messages)
