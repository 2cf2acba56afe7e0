"""Asks a job worker to look at the queue now. The request may be lost: the dispatcher comes round anyway."""

import logging
import threading
from functools import cache

from django.db import transaction

from console.celery import app

EXPIRES_SECONDS = 2

logger = logging.getLogger(__name__)


def wake_worker() -> None:
    """Once the present transaction commits. Never waits for Redis, which Celery would do for ever."""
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
