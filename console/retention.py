"""Drops what is older than the site keeps. An app's `retention.drop_old` says which of its rows may go."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Self

from django.db.models import PROTECT, Exists, ForeignObjectRel, OuterRef, QuerySet
from django.utils import timezone

from console.discovery import app_modules
from console.errors import Conflict, Invalid
from console.locks import alone_with
from console.models import AuditEntry
from protocols.text import Text

# The exchange offers its files for a week, and twlink must know those that it has had.
MIN_DAYS, MAX_DAYS = 7, 36_500
ROWS_A_BATCH = 2000
BATCHES_A_SEARCH = 25

# Each step deletes one batch, in a transaction of its own, and yields what went, by model.
Steps = Iterator[dict[str, int]]


@dataclass(frozen=True)
class Policy:
    """The first day to keep of trading data, and of files. None keeps everything."""

    sessions_from: date | None
    files_from: date | None

    @classmethod
    def from_environment(cls) -> Self:
        return cls(_first_day("TWLINK_RETENTION_DAYS"), _first_day("TWLINK_FILE_RETENTION_DAYS"))

    @property
    def keeps_everything(self) -> bool:
        return not (self.sessions_from or self.files_from)


def run(policy: Policy, actor: str, seconds: float = float("inf")) -> Counter[str]:
    """Delete old rows for about `seconds`, and count them by model.

    It is safe to interrupt: the next run continues.
    """
    dropped: Counter[str] = Counter()
    with alone_with("retention") as is_ours:
        if not is_ours:
            raise Conflict(Text("Old days are being dropped already."))
        started = rested = time.monotonic()
        try:
            for batch in (step for app in app_modules("retention") for step in app.drop_old(policy)):
                dropped += batch
                if (now := time.monotonic()) - started >= seconds:
                    break
                # Sleep as long as the batch took, so that the lines get half of the disk's time.
                time.sleep(min(now - rested, 1))
                rested = time.monotonic()
        finally:
            if dropped:
                AuditEntry.record(actor, "retention.drop", **dropped)
    return dropped


def in_batches(rows: QuerySet[Any]) -> Steps:
    """Delete the rows in batches, except any that another row protects."""
    rows = unneeded(rows).order_by()
    while ids := list(rows.values_list("pk", flat=True)[: ROWS_A_BATCH * BATCHES_A_SEARCH]):
        for start in range(0, len(ids), ROWS_A_BATCH):
            yield rows.filter(pk__in=ids[start : start + ROWS_A_BATCH]).delete()[1]


def unneeded(rows: QuerySet[Any]) -> QuerySet[Any]:
    for link in rows.model._meta.get_fields(include_hidden=True):
        if isinstance(link, ForeignObjectRel) and link.on_delete is PROTECT:
            others = link.field.model._base_manager.filter(**{link.field.name: OuterRef("pk")})
            rows = rows.filter(~Exists(others))
    return rows


def start_of(day: date) -> datetime:
    return datetime.combine(day, datetime.min.time(), timezone.get_default_timezone())


def _first_day(variable: str) -> date | None:
    if not (days := os.environ.get(variable, "").strip()):
        return None
    if not (days.isdecimal() and len(days) < 10 and MIN_DAYS <= int(days) <= MAX_DAYS):
        raise Invalid(
            Text(
                "%(variable)s must be from %(least)s to %(most)s days, or empty to keep everything.",
                variable=variable,
                least=MIN_DAYS,
                most=MAX_DAYS,
            )
        )
    return timezone.localdate() - timedelta(days=int(days))
