from contextlib import suppress

from celery import shared_task
from django.db import OperationalError

from console import retention
from console.errors import Conflict

RETENTION_SECONDS = 600


@shared_task
def drop_old_days() -> None:
    if not (policy := retention.Policy.from_environment()).keeps_everything:
        with suppress(OperationalError, Conflict):  # the line workers report that outage, once
            retention.run(policy, "twlink", seconds=RETENTION_SECONDS / 2)
