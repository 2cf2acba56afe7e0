"""Celery tasks that send transactions.

Each is safe to run twice, late or not at all: the rows say what is due.
"""

from contextlib import suppress

from celery import shared_task
from django.db import OperationalError

from depository_app import outcomes, sending
from depository_app.wakeup import wake_worker


@shared_task
def dispatch() -> None:
    with suppress(OperationalError):  # the line workers report that outage, once
        outcomes.close_overdue()
        if sending.ready().exists():
            wake_worker()


@shared_task
def send() -> None:
    with suppress(OperationalError):
        if claim := sending.claim_next():
            wake_worker()  # for the next, alongside this one
            sending.send(claim)
            wake_worker()  # for any that waited behind it
