"""The blotter's worker. Any number may run: they take turns under one lock."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import chain

from django.db import OperationalError

from console import statements
from console.locks import Lock
from console.runtime.database import RETRY_SECONDS, Database, Unavailable
from console.runtime.host import Host
from sessions_app.blotter import follower
from sessions_app.blotter.reading import ReadAhead
from sessions_app.blotter.throttle import Throttle
from sessions_app.interfaces import FAMILIES
from sessions_app.journal.writing import JOURNAL
from sessions_app.kill_switch import sweep
from sessions_app.orders import doubts, events, expiry, queue

CHORES_SECONDS = 0.5
# A step costs much the same for one report as for a hundred, so a busy blotter lets a few gather.
GATHER_SECONDS = 0.15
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

# Every one of CHORES is about an unsettled request or an active kill switch.
_ANYTHING_PENDING = """
    SELECT EXISTS (SELECT FROM sessions_app_request WHERE state IN ('queued', 'sent', 'in_doubt'))
        OR EXISTS (SELECT FROM sessions_app_killswitch WHERE state <> 'released')
"""

logger = logging.getLogger(__name__)


async def keep_blotter(host: Host) -> None:
    # A step makes a hundred thousand short-lived tuples, and no cycles.
    gc.freeze()
    gc.set_threshold(200_000)
    events.notifier.start()
    database, throttle, chores_at = Database("blotter"), Throttle(), 0.0
    ahead = ReadAhead(reader := Database("read-ahead"))
    while not host.stopping.is_set():
        is_behind, gathered_at = False, time.monotonic() + GATHER_SECONDS
        with suppress(Unavailable):
            is_behind = not await throttle.allows_a_step(database) or await database.run(follower.step, ahead)
        if time.monotonic() >= chores_at:
            with suppress(Unavailable):
                await database.run(do_chores, is_behind=is_behind)
            chores_at = time.monotonic() + CHORES_SECONDS
        if not is_behind:
            await asyncio.sleep(gathered_at - time.monotonic())
            await host.wakeups[JOURNAL].wait(RETRY_SECONDS)
    with suppress(Unavailable):
        await database.run(host.sign_off)
    database.close()
    reader.close()


def do_chores(*, is_behind: bool = False) -> None:
    """Each in a transaction of its own, so that one that fails cannot stop the others."""
    ((has_work,),) = statements.execute(_ANYTHING_PENDING)
    rules = [family.order_rules for family in FAMILIES.values()]
    chores: list[Callable[[], None]] = []
    if has_work:
        chores += chain(CHORES, *(each.chores for each in rules))
    chores += chain(*(each.chores_always for each in rules))
    if not is_behind:
        chores += chain(WHEN_UP_TO_DATE, *(each.chores_when_up_to_date for each in rules))
    for chore in chores:
        try:
            with Lock.BLOTTER.transaction():
                chore()
        except OperationalError:
            raise
        except Exception:
            logger.exception("The blotter's %s failed", chore)
