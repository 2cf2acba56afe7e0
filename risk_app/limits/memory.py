"""What one process holds in memory to judge by, and when it must be read again."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from django import db
from django.db import transaction
from django.utils import timezone
from psycopg.errors import LockNotAvailable

from console import statements
from console.caching import cached
from console.models.schedules import latest
from risk_app.limits import reading
from risk_app.limits.breaches import Notes
from risk_app.limits.drafts import Catalogue
from risk_app.limits.index import Index
from risk_app.limits.ledger import Ledger, Restarted
from risk_app.limits.prices import ReferencePrices
from risk_app.limits.totals import Totals
from risk_app.models import Limit
from risk_app.trading_day import TURNOVER, Day
from sessions_app.models import OrderNumberScope

# How often a web process catches up by itself, and how long ago that may be before an order does it.
REFRESH_SECONDS, STALE_SECONDS = 0.5, 2
PATIENCE_SECONDS = 0.5

# No row if there are no limits. A new issue of a reference file gets a new id.
_VERSION = """
    SELECT limits, concat_ws(' ', positions,
        (SELECT sum(id) FROM sessions_app_referencetable), (SELECT sum(id) FROM sessions_app_stocktable))
    FROM risk_app_limitversion WHERE (SELECT min(id) FROM risk_app_limit) IS NOT NULL
"""

logger = logging.getLogger(__name__)


class Version(NamedTuple):
    limits: object
    # Of the opening positions and the reference files.
    facts: str


def _read_version() -> Version | None:
    rows = statements.execute(_VERSION)
    return Version(*rows[0]) if rows else None


# None on a site with no limits. In the gateway it costs no statement.
version = cached(_read_version)


def _is_alike(earlier: Day, later: Day) -> bool:
    """Whether a ledger of the one still holds for the other. Reading it again would hold up orders."""
    ended = OrderNumberScope.objects.filter(ends_at__gt=earlier.at, ends_at__lte=later.at)
    is_same_date = latest(TURNOVER, earlier.at) == latest(TURNOVER, later.at)
    return is_same_date and earlier.calendar == later.calendar and not ended.exists()


class Memory:
    """Hold `lock` to use any of it. Never wait for a database lock or a connection while holding that."""

    _day: Day | None

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.forget()

    def forget(self) -> None:
        """Start again, as a new process would."""
        with self.lock:
            self._version: Version | None = None
            self._ledger: Ledger | None = None
            self._needs_ledger, self._refreshed_at = False, float("-inf")
            self.index, self.notes = Index([]), Notes()
            self._start_day(None)

    @property
    def totals(self) -> Totals:
        return self._ledger.totals if self._ledger else Totals()

    def is_ready(self, wanted: Version) -> bool:
        """Whether `update` and `follow` would have little to do. It needs no lock."""
        return self._is_current(wanted) and time.monotonic() < self._refreshed_at + STALE_SECONDS

    @contextmanager
    def without_delay(self) -> Iterator[None]:
        """Hold `lock` for a caller that holds a line, and so must not wait out another thread's reload."""
        if not self.lock.acquire(timeout=PATIENCE_SECONDS):
            raise db.OperationalError from LockNotAvailable()
        try:
            yield
        finally:
            self.lock.release()

    @contextmanager
    def refreshed(self) -> Iterator[None]:
        """Catch up, holding no database lock, and keep `lock` for the block."""
        with transaction.atomic(), self.lock:
            reading.keep_to_indexes()
            self.update(_read_version())
            self.follow(tidy=True)
            self._refreshed_at = time.monotonic()
            yield

    def refresh(self) -> None:
        with self.refreshed():
            pass

    def update(self, wanted: Version | None) -> None:
        """Read the limits and the day again, if they have changed."""
        # The caller's version may be older than the one that another thread has loaded.
        if self._is_current(wanted) or self._is_current(wanted := _read_version()):
            return
        held = self._version
        with self._all_or_nothing():
            if wanted is None:
                return self.forget()
            day = Day.now()
            if not (held and held.facts == wanted.facts and self._day and _is_alike(self._day, day)):
                self._start_day(day)
            self._day = day
            if not (held and held.limits == wanted.limits):
                self.index, self.notes = Index(Limit.objects.all()), Notes()
                limits = self.index.by_id.values()
                self._needs_ledger = any(each.bounds_totals or each.bounds_prices for each in limits)
                self._ledger = self._ledger if self._needs_ledger else None
                if self._ledger:
                    self._ledger.recount(self.index)
            self._version = wanted

    def follow(self, *, tidy: bool = False) -> None:
        """Bring the totals, and the prices of our own fills, up to this instant."""
        if not self._needs_ledger:
            return
        with self._all_or_nothing():
            try:
                ledger = self._ledger or self._load()
                ledger.tidy() if tidy else ledger.follow()
            except Restarted:
                self._load().follow()

    def _load(self) -> Ledger:
        assert self._day is not None
        self._ledger = None
        self._ledger = Ledger(self._day, self.index, self.catalogue, self.prices)
        return self._ledger

    def _start_day(self, day: Day | None) -> None:
        self._day, self._ledger = day, None
        self.catalogue, self.prices = Catalogue(), ReferencePrices()

    @property
    def _is_day_recent(self) -> bool:
        return bool((day := self._day) and timezone.now() < day.changes_at)

    def _is_current(self, wanted: Version | None) -> bool:
        return wanted == self._version and (wanted is None or self._is_day_recent)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A failure may leave the totals half changed."""
        try:
            yield
        except BaseException:
            self.forget()
            raise


MEMORY = Memory()


def keep_up() -> None:
    """Catch up for as long as the process runs, so that an order after a quiet spell has little to read."""
    while True:
        try:
            if _read_version() or MEMORY.index.by_id:
                MEMORY.refresh()
        except (db.OperationalError, db.InterfaceError):
            pass  # the requests report an outage
        except Exception:
            logger.exception("The limits' totals could not be read")
        finally:
            db.connection.close()
        time.sleep(REFRESH_SECONDS)
