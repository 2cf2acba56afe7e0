"""The blotter's worker. Any number may run: they take turns under one lock."""

import asyncio
import gc
import logging
import time
from contextlib import suppress
from itertools import chain

from django.db import OperationalError
from django.utils import timezone

from console import statements
from console.caching import Cache
from console.locks import Lock
from console.runtime.database import BY_INDEX, RETRY_SECONDS, Database, Unavailable
from console.runtime.host import Host
from sessions_app.blotter import follower
from sessions_app.blotter.reading import ReadAhead
from sessions_app.blotter.throttle import Throttle
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.orders import Chore
from sessions_app.journal.writing import JOURNAL
from sessions_app.kill_switch import sweep
from sessions_app.orders import doubts, events, expiry, queue

CHORES_SECONDS = 0.5
# A step costs much the same for one report as for a hundred, so a busy blotter lets a few gather.
# It rests for a multiple of the time that it worked, but starts a step at least this often.
REST_RATIO, GATHER_SECONDS = 2, 0.15
CHORES = (
    queue.withdraw_blocked,
    queue.withdraw_late,
    # The sweep runs in the line workers. This part must work when there is none.
    sweep.raise_alarms,
    doubts.raise_doubts,
    doubts.withdraw_needless_cancels,
)
# A blotter that is behind does not know what is open: a needless cancel is harmless, and these are not.
WHEN_UP_TO_DATE = (expiry.expire,)

# Every one of CHORES is about an unsettled request or an active kill switch. None is about an order that is
# less than a second old, on a line that has been live all that time.
_ANYTHING_PENDING = """
    SELECT EXISTS (
        SELECT FROM sessions_app_request AS request WHERE state IN ('queued', 'sent', 'in_doubt') AND NOT (
            kind = 'new' AND state <> 'in_doubt' AND send_by > %(now)s
            AND created_at > %(now)s - interval '1 second'
            AND (SELECT state = 'live' AND since < created_at FROM sessions_app_linestatus
                WHERE line_id = request.line_id)
        )
    )
        OR EXISTS (SELECT FROM sessions_app_killswitch WHERE state <> 'released')
"""

logger = logging.getLogger(__name__)


async def keep_blotter(host: Host) -> None:
    # A step makes a hundred thousand short-lived tuples, and no cycles.
    gc.freeze()
    gc.set_threshold(200_000)
    events.notifier.start()
    blotter = Blotter(host)
    await asyncio.gather(blotter.follow(), blotter.keep_up_chores())
    await blotter.close()


class Blotter:
    """Steps and chores share a thread, and take turns, so that a report waits for one chore at most."""

    def __init__(self, host: Host) -> None:
        self._host, self._cache, self._is_behind = host, Cache(), True
        self._database, self._reader = Database("blotter", BY_INDEX), Database("read-ahead")
        self._ahead = ReadAhead(self._reader)

    async def follow(self) -> None:
        throttle = Throttle()
        while not self._host.stopping.is_set():
            is_behind, started = False, time.monotonic()
            try:
                if await throttle.allows_a_step(self._database):
                    is_behind = await self._database.run(self._step)
                else:
                    is_behind = self._is_behind = True
            except Unavailable:
                self._is_behind = True  # the lines stay up, and store what they heard once they can
            if not is_behind:
                worked = time.monotonic() - started
                await asyncio.sleep(min(REST_RATIO * worked, GATHER_SECONDS - worked))
                await self._host.wakeups[JOURNAL].wait(RETRY_SECONDS)

    def _step(self) -> bool:
        self._is_behind = True  # in case it fails
        with self._cache.in_use():
            self._is_behind = follower.step(self._ahead)
        return self._is_behind

    async def keep_up_chores(self) -> None:
        while not self._host.stopping.is_set():
            with suppress(Unavailable):
                chores, when_up_to_date = await self._database.run(_chores_due)
                # A step is long while it is behind, so the chores then go together.
                if self._is_behind:
                    await self._database.run(_do, *chores)
                else:
                    await self._take_turns(chores, when_up_to_date)
            await asyncio.sleep(CHORES_SECONDS)

    async def _take_turns(self, chores: list[Chore], when_up_to_date: list[Chore]) -> None:
        for chore in chores:
            await self._database.run(_do, chore)
        for chore in when_up_to_date:
            await self._database.run(self._do_if_up_to_date, chore)

    def _do_if_up_to_date(self, chore: Chore) -> None:
        """Asked when its turn comes, since the step ahead of it may have found a backlog."""
        if not self._is_behind:
            _do(chore)

    async def close(self) -> None:
        with suppress(Unavailable):
            await self._database.run(self._host.sign_off)
        self._database.close()
        self._reader.close()


def do_chores(*, is_behind: bool = False) -> None:
    chores, when_up_to_date = _chores_due()
    _do(*chores, *(() if is_behind else when_up_to_date))


def _chores_due() -> tuple[list[Chore], list[Chore]]:
    """Return those to do in any case, and those to do only once the whole journal is read."""
    ((has_work,),) = statements.execute(_ANYTHING_PENDING, {"now": timezone.now()})
    rules = [family.order_rules for family in FAMILIES.values()]
    chores = [*CHORES, *chain(*(each.chores for each in rules))] if has_work else []
    chores += chain(*(each.chores_always for each in rules))
    return chores, [*WHEN_UP_TO_DATE, *chain(*(each.chores_when_up_to_date for each in rules))]


def _do(*chores: Chore) -> None:
    """Each in a transaction of its own, so that one that fails cannot stop the others."""
    for chore in chores:
        try:
            with Lock.BLOTTER.transaction():
                chore()
        except OperationalError:
            raise
        except Exception:
            logger.exception("The blotter's %s failed", chore)
