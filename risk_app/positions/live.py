"""The Positions panel. Panels are read in turn, so a long day is counted in a thread of its own."""

import logging
import threading
import time
from datetime import timedelta
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django.db import connection
from django.utils import timezone

from console.errors import Invalid
from risk_app.positions import counting
from risk_app.positions.counting import Filters, Page
from risk_app.trading_day import Day
from sessions_app.models import Order

ROWS = 100
# A day with no more orders or opening positions than this is counted on the spot.
SHORT_DAY = 2000
# After a count, the thread rests for this many times as long, which leaves the database to the blotter.
REST = 4
# A page that has not been asked for in this time is forgotten.
WATCHED_SECONDS = 10
LATE = timedelta(seconds=10)

logger = logging.getLogger(__name__)


class Counter:
    """Counts the watched pages in turn, for as long as there are any."""

    def __init__(self) -> None:
        self._lock, self._is_running = threading.Lock(), False
        self._watched: dict[str, tuple[Filters, float]] = {}
        self._pages: dict[str, Page] = {}
        self._tried: dict[str, float] = {}

    def latest(self, name: str, filters: Filters) -> Page | None:
        with self._lock:
            self._watched[name] = filters, time.monotonic()
            if not self._is_running:
                self._start()
                self._is_running = True
            return self._pages.get(name)

    def step(self) -> bool:
        """Count the page that has waited longest. Returns False once none is watched."""
        with self._lock:
            for name, (_, asked_at) in list(self._watched.items()):
                if asked_at < time.monotonic() - WATCHED_SECONDS:
                    for each in (self._watched, self._pages, self._tried):
                        each.pop(name, None)
            if not self._watched:
                self._is_running = False
                return False
            name = min(self._watched, key=lambda each: self._tried.get(each, float("-inf")))
            filters, self._tried[name] = self._watched[name][0], time.monotonic()
        self._pages[name] = counting.page(filters, ROWS)
        return True

    def _start(self) -> None:
        threading.Thread(target=self._run, name="positions", daemon=True).start()

    def _run(self) -> None:
        while True:
            started = time.monotonic()
            try:
                if not self.step():
                    return
            except Exception as error:  # the page then says how old its figures are
                logger.warning("Positions could not be counted: %r", error)
            finally:
                connection.close()
            time.sleep(max(0.25, REST * (time.monotonic() - started)))


counter = Counter()


def panel(argument: str) -> dict[str, Any]:
    query = dict(parse_qsl(argument))
    try:
        filters = Filters.model_validate(query)
        counting.check(filters)
    except (ValueError, Invalid):
        return {"is_unreadable": True}
    is_short = _is_short(counting.day_of(filters))
    if not (page := counting.page(filters, ROWS) if is_short else counter.latest(argument, filters)):
        return {}
    return {
        "page": page,
        "rows": page.with_uses(),
        "is_past": not page.day.includes_tonight and page.day.date < Day.now().date,
        "lacks_openings": any(each.opening is None for each in page.positions),
        "following": urlencode(query | {"after": page.following}) if page.following else "",
        "counted_at": None if is_short else page.day.at,
        "is_late": timezone.now() - page.day.at > LATE,
    }


def _is_short(day: Day) -> bool:
    sources = Order.in_scopes(day.scopes()), day.opening_rows()
    return not any(rows[SHORT_DAY:].exists() for rows in sources)
