"""Asks a job worker to look at the queue now.

If the request is lost, the periodic `dispatch` task does it.
"""

import logging
import threading
from functools import cache

from django.db import transaction

from console.celery import app

EXPIRES_SECONDS = 2

logger = logging.getLogger(__name__)


def wake_worker() -> None:
    """Wake a job worker once the present transaction commits.

    It never waits for Redis, as Celery itself would.
    """
    transaction.on_commit(lambda: _publisher().set())


@cache
def _publisher() -> threading.Event:
    wanted = threading.Event()

    def publish() -> None:
        while wanted.wait():
            wanted.clear()
            try:
                app.send_task("depository_app.tasks.send", expires=EXPIRES_SECONDS, retry=False)
            except Exception as error:
                logger.info("No worker was woken, so the queue waits for the dispatcher: %s", error)

    threading.Thread(target=publish, name="tdcc-waker", daemon=True).start()
    return wanted
