"""Refuses a cursor from which a reader would miss events, because of retention or a restore."""

import time
from typing import NamedTuple

from django.db.models import F, Max, QuerySet

from console import statements
from console.errors import Conflict, Gone
from protocols.text import Text
from sessions_app.models import OrderEvent, OrderEventGap
from sessions_app.orders import events

# How far a restore moves the cursor when the clock is behind it, and so cannot be used.
LEAP = 10**12

Cause = OrderEventGap.Cause
_GAPS = "SELECT cause, after, before FROM sessions_app_ordereventgap"


class Gaps(NamedTuple):
    # The cursor of the last event that retention has dropped, or 0. Every later event is kept.
    oldest: int
    restores: list[range]

    @classmethod
    def load(cls) -> "Gaps":
        rows = statements.execute(_GAPS)
        return cls(
            max((before for cause, _, before in rows if cause == Cause.RETENTION), default=0),
            [range(after + 1, before) for cause, after, before in rows if cause == Cause.RESTORE],
        )

    def check(self, cursor: int, last_taken: int) -> None:
        if any(cursor in lost for lost in self.restores):
            raise Conflict(
                Text(
                    "Cursor %(cursor)s is later than the backup that was restored. Read the orders again.",
                    cursor=cursor,
                )
            )
        if cursor < self.oldest:
            raise Gone(
                Text(
                    "Cursor %(cursor)s is older than retention. The oldest is %(oldest)s.",
                    cursor=cursor,
                    oldest=self.oldest,
                )
            )
        if cursor > last_taken:
            raise Conflict(
                Text("Cursor %(cursor)s is ahead of the newest event. Read the orders again.", cursor=cursor)
            )


def mark_dropped(doomed: QuerySet[OrderEvent]) -> None:
    """Refuse the cursors before the last of these events. Call it before deleting any of them."""
    # Not MAX(id), for which the planner would walk back through every newer event.
    last = doomed.aggregate(last=Max(F("pk") + 0))["last"]
    if last and last > Gaps.load().oldest:
        OrderEventGap.objects.update_or_create(cause=Cause.RETENTION, defaults={"after": -1, "before": last})


def mark_restored() -> None:
    """Move the next cursor past any that the original can have given out, and refuse those between.

    It moves to the time in microseconds, so that two restores of one backup never share a cursor.
    That stays below 2**53, which any JSON parser reads exactly.
    """
    last_taken, clock = events.position().last_taken, time.time_ns() // 1000
    start = clock if clock > last_taken else last_taken + LEAP
    last_kept = max(OrderEvent.objects.aggregate(last=Max("pk"))["last"] or 0, Gaps.load().oldest)
    OrderEventGap.objects.create(cause=Cause.RESTORE, after=last_kept, before=start + 1)
    statements.execute("SELECT setval(%s::regclass, %s)", [events.SEQUENCE, start])
