"""Reads order events in order, missing none.

An event's id is its cursor. Ids are not committed in order, so a reader must stay below any that is still
to come. Before a transaction takes an id, a trigger gives it a shared advisory lock on the last id taken.
The lowest such lock is how far it is safe to read. Writers never wait for each other or for readers.
"""

from typing import NamedTuple

from django.db.models import QuerySet

from console import statements
from console.runtime.notifier import Notifier
from sessions_app.models import OrderEvent

SEQUENCE = "sessions_app_orderevent_id_seq"
# Whoever writes events calls `notifier.notify`, which wakes the readers.
notifier = Notifier("twlink_order_events")

_LAST_TAKEN = f"SELECT last_value - (NOT is_called)::int FROM {SEQUENCE}"
# No other part of twlink takes a shared advisory lock.
_LOWEST_LOCK = """
    SELECT min((classid::int8 << 32) | objid::int8) FROM pg_locks
    WHERE locktype = 'advisory' AND mode = 'ShareLock' AND objsubid = 1 AND pid <> pg_backend_pid()
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


class Position(NamedTuple):
    horizon: int
    last_taken: int

    @property
    def is_held_back(self) -> bool:
        """Whether a writer that has not committed keeps readers from some events."""
        return self.horizon < self.last_taken


def position() -> Position:
    # In this order: whoever took an id up to `last` had its lock before then.
    ((last,),) = statements.execute(_LAST_TAKEN)
    ((lowest,),) = statements.execute(_LOWEST_LOCK)
    return Position(last if lowest is None else min(last, lowest), last)


def horizon() -> int:
    """Return a cursor up to which every event is committed, or never will be."""
    return position().horizon


def after(cursor: int) -> QuerySet[OrderEvent]:
    """Return the events that follow a cursor, oldest first. None will ever appear before the last of them."""
    return OrderEvent.objects.filter(pk__gt=cursor, pk__lte=horizon())
