"""One transaction for all of a worker's lines: check the fences, COPY the frames, renew the leases."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.db import IntegrityError, transaction
from django.db.models import Model

from console.bulk import as_array, copy_rows, fast_cursor
from console.live.refresh import refresh_browsers
from console.models.workers import LEASE
from console.runtime.signals import notify
from protocols.link import Entry
from sessions_app.journal.resume import Repeats
from sessions_app.models import Frame, LineStatus

JOURNAL = "journal"
FRAME_COLUMNS = {
    "line_id": "int8",
    "position": "int8",
    "at": "timestamptz",
    "outbound": "bool",
    "type": "text",
    "numbering_id": "int8",
    "seq": "int8",
    "replayed": "bool",
    "repeat": "bool",
    "data": "bytea",
}
# The part of a line's status that its holder keeps in memory and stores with each batch.
HOLDERS_FIELDS = (
    *("state", "reason", "since", "route", "revision", "gauges", "holder", "writes"),
    *("trading_session", "connections", "flow_violations", "bad_logons", "unanswered_logons"),
    *("proven_credentials", "one_more_try", "sent_seq", "route_reason", "last_live_at"),
    *("field_errors", "venue_state", "is_impaired"),
)

_STATUS = LineStatus._meta.db_table
_LOCK = f"""
    SELECT line_id, fence, writes, position, stored_seq FROM {_STATUS}
    WHERE line_id = ANY(%s::int8[]) ORDER BY line_id FOR UPDATE
"""
_ASSIGNMENTS = ", ".join(f"{name} = new.{name}" for name in (*HOLDERS_FIELDS, "position", "stored_seq"))
_UPDATE = f"""
    UPDATE {_STATUS} SET {_ASSIGNMENTS},
        lease_until = CASE WHEN new.holder <> '' THEN clock_timestamp() + make_interval(secs => %s) END
    FROM jsonb_populate_recordset(NULL::{_STATUS}, %s::jsonb) AS new WHERE {_STATUS}.line_id = new.line_id
"""

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Run:
    """Frames that arrived or left together."""

    at: datetime
    entries: list[Entry]
    repeats: Repeats | None


@dataclass
class Batch:
    line_id: int
    fence: int
    status: dict[str, Any]
    runs: list[Run] = field(default_factory=list)
    # Events and the like, unsaved.
    rows: list[Model] = field(default_factory=list)
    is_news: bool = False


def write(batches: list[Batch]) -> set[int]:
    """Returns the lines that the caller no longer owns. Safe to repeat with the same batches."""
    try:
        return _write(batches)
    except IntegrityError:
        # One line's fault must not stop the others. Given up, it is claimed afresh and resumes.
        if len(batches) > 1:
            return {line_id for batch in batches for line_id in write([batch])}
        logger.exception("The journal refused line %s's frames", batches[0].line_id)
        return {batches[0].line_id}


@transaction.atomic
def _write(batches: list[Batch]) -> set[int]:
    with fast_cursor() as cursor:
        cursor.execute(_LOCK, [as_array(batch.line_id for batch in batches)], prepare=True)
        stored = {line_id: rest for line_id, *rest in cursor.fetchall()}
        lost, rows, statuses, others = set(), [], [], []
        for batch in batches:
            fence, writes, position, stored_seq = stored[batch.line_id]
            if fence != batch.fence:
                lost.add(batch.line_id)
            elif writes < batch.status["writes"]:
                for run in batch.runs:
                    rows.append(_rows(batch.line_id, position, run))
                    position += len(run.entries)
                    stored_seq = next((seq for _, _, seq, _, _ in reversed(run.entries) if seq), stored_seq)
                ends = {"line_id": batch.line_id, "position": position, "stored_seq": stored_seq}
                statuses.append({**batch.status, **ends})
                others += batch.rows
        if rows:
            copy_rows(Frame._meta.db_table, FRAME_COLUMNS, chain.from_iterable(rows))
            notify(JOURNAL)
        cursor.execute(_UPDATE, [LEASE.seconds, json.dumps(statuses, cls=DjangoJSONEncoder)], prepare=True)
    for other in others:
        other.pk = None  # an earlier attempt may have numbered it
        other.save(force_insert=True)
    if any(batch.is_news for batch in batches):
        refresh_browsers()
    return lost


def _rows(line_id: int, last_position: int, run: Run) -> Iterator[tuple[Any, ...]]:
    """Made as they are copied, so that the server is at work meanwhile."""
    numbering = run.repeats.numbering.pk if run.repeats else None
    repeats = run.repeats.among(run.entries) if run.repeats else set()
    at = run.at
    return (
        (line_id, position, at, outbound, name, seq and numbering, seq, replayed, seq in repeats, data)
        for position, (outbound, name, seq, replayed, data) in enumerate(run.entries, last_position + 1)
    )
