"""Cancel when away. An open socket keeps putting off its sender's deadline, and the line workers act on one
that has passed. So it works when the web process is what died.
"""

import json
import logging
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.db import OperationalError, transaction
from django.utils.translation import gettext

from console import statements
from console.access import Actor
from console.errors import Invalid
from console.models import AuditEntry
from protocols.text import Text
from sessions_app.models import Presence
from sessions_app.models.requests import OWN_ACTOR
from sessions_app.orders import cancellations
from sessions_app.orders.listing import Filters

LEAST_SECONDS, MOST_SECONDS = 3, 3600
RENEW_SECONDS = 1.0
# A longer wait between two of a worker's looks is an outage: a database that hangs gives no error.
MAX_GAP_SECONDS = 2
# After an outage, the time that senders get to show that they are there.
GRACE_SECONDS = 10

# Of a sender's sockets, the one with the latest deadline counts. A new one replaces what earlier ones left.
_STAY = f"""
    INSERT INTO sessions_app_presence AS own (sender, limits, seconds, due_at)
    VALUES (%(sender)s, %(limits)s::jsonb, %(seconds)s::int,
        statement_timestamp() + (%(seconds)s::int + {RENEW_SECONDS}) * interval '1 s')
    ON CONFLICT (sender, md5(limits::text)) DO UPDATE SET seconds = excluded.seconds, due_at = excluded.due_at
    WHERE %(is_new)s OR excluded.due_at > own.due_at
"""
# It writes, since a database that cannot store a renewal must count as away too.
_LOOK = """
    WITH probe AS (
        UPDATE sessions_app_presence SET seconds = seconds
        WHERE id = (SELECT min(id) FROM sessions_app_presence)
    ) SELECT id, due_at FROM sessions_app_presence WHERE due_at < statement_timestamp()
"""

logger = logging.getLogger(__name__)


def read_seconds(typed: str) -> int:
    if typed.isascii() and typed.isdigit() and len(typed) < 9 and LEAST_SECONDS <= int(typed) <= MOST_SECONDS:
        return int(typed)
    raise Invalid(
        Text(
            "cancel_after must be a whole number of seconds, from %(least)s to %(most)s.",
            least=LEAST_SECONDS,
            most=MOST_SECONDS,
        )
    )


@transaction.atomic
def arrive(actor: Actor, seconds: int) -> None:
    _stay(actor, seconds, is_new=True)
    AuditEntry.record(actor.name, "order_entry.cancel_after", seconds=seconds)


def renew(actor: Actor, seconds: int) -> None:
    _stay(actor, seconds, is_new=False)


def _stay(actor: Actor, seconds: int, *, is_new: bool) -> None:
    limits = {"lines": actor.lines, "accounts": actor.accounts}
    terms = {"sender": actor.name, "limits": json.dumps(limits, default=sorted)}
    statements.execute(_STAY, terms | {"seconds": seconds, "is_new": is_new})


class Watch:
    """One worker's watch for senders that have stayed away. `clock` is monotonic."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._looked_at: float | None = None
        self._judges_from = 0.0

    def look(self) -> None:
        overdue, now = statements.execute(_LOOK), self._clock()
        if self._looked_at is None or now - self._looked_at > MAX_GAP_SECONDS:
            self._judges_from = now + GRACE_SECONDS
        self._looked_at = now
        for presence_id, due_at in overdue if now >= self._judges_from else ():
            try:
                _cancel(presence_id, due_at)
            except OperationalError:
                raise
            except Exception:  # one sender's fault must not leave another's orders standing
                logger.exception("The orders of a sender that is away could not be cancelled")

    def note_outage(self) -> None:
        self._looked_at = None


@transaction.atomic
def _cancel(presence_id: int, due_at: datetime) -> None:
    """A sender that is coming back waits for this row, so none of its new orders is caught."""
    if not (away := Presence.objects.select_for_update().filter(pk=presence_id, due_at=due_at).first()):
        return
    away.delete()
    limits: dict[str, Any] = {
        key: frozenset(names) for key, names in away.limits.items() if names is not None
    }
    # As a token, so that it keeps to the accounts.
    filters, actor = Filters(sender=away.sender), Actor(OWN_ACTOR, frozenset(), issuer="", **limits)
    count = len(cancellations.matching(filters, actor))
    AuditEntry.record(OWN_ACTOR, "order_entry.away", away.sender, seconds=away.seconds, orders=count)
    if count:
        reason = Text(
            "%(name)s stayed away from order entry for %(seconds)s s.", name=away.sender, seconds=away.seconds
        )
        cancellations.start(filters, reason.render(gettext), actor)
