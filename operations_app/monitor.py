"""Threads that evaluate alerts, deliver their messages and run the pre-open check.

They are not Celery tasks, since they must work without Redis and beat. The job worker normally does this, and
the blotter worker takes over if it stops. Workers that hold sockets never do.
"""

import logging
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from celery import bootsteps
from django import db

from console.runtime.database import SESSION_LIMITS
from operations_app import workers
from operations_app.alerts import evaluation
from operations_app.delivery import outbox
from operations_app.delivery.outage import OutageNotice
from operations_app.preopen import runs

# By queue: how old the last evaluation must be before that queue's worker does the next.
EVALUATE_AFTER = {workers.JOBS: timedelta(seconds=2), workers.BLOTTER: timedelta(seconds=10)}
POLL_SECONDS = 1

logger = logging.getLogger(__name__)


class MonitorStep(bootsteps.StartStopStep):
    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(parent, **options)
        self._stopping = threading.Event()

    def start(self, parent: Any) -> None:
        if queues := parent.app.amqp.queues.consume_from.keys() & EVALUATE_AFTER.keys():
            Monitor(min(EVALUATE_AFTER[queue] for queue in queues), self._stopping).start()

    def stop(self, parent: Any) -> None:
        self._stopping.set()

    terminate = stop


class Monitor:
    """Runs each job on its own thread, so that a slow mail or DNS server delays no alert."""

    def __init__(self, patience: timedelta, stopping: threading.Event) -> None:
        self._evaluate_after, self._stopping = patience, stopping
        self._jobs = {job: threading.Event() for job in (outbox.send_due, runs.run_due)}
        self._outage = OutageNotice()

    def start(self) -> None:
        threading.Thread(target=self._monitor, name="monitor", daemon=True).start()
        for job in self._jobs:
            threading.Thread(target=self._run, args=(job,), name=job.__name__, daemon=True).start()

    def _monitor(self) -> None:
        while not self._stopping.wait(POLL_SECONDS):
            if _attempt(self._evaluate_if_due):
                self._outage.database_answered()
            else:
                self._outage.database_failed(time.monotonic())

    def _evaluate_if_due(self) -> None:
        if now := evaluation.claim_evaluation(self._evaluate_after):
            self._outage.remember_channels()
            evaluation.evaluate(now)
            for wanted in self._jobs.values():
                wanted.set()

    def _run(self, job: Callable[[], None]) -> None:
        wanted = self._jobs[job]
        while wanted.wait() and not self._stopping.is_set():
            wanted.clear()
            _attempt(job)


def _attempt(work: Callable[[], None]) -> bool:
    """Run the work, log any error, and return whether the database answered."""
    try:
        if db.connection.connection is None:
            with db.connection.cursor() as cursor:
                cursor.execute(SESSION_LIMITS)
        work()
    except (db.OperationalError, db.InterfaceError):  # the line workers log that outage, once
        db.connection.close()
        return False
    except Exception:
        logger.exception("The monitor failed in %s", work.__name__)
        db.connection.close()
    return True
