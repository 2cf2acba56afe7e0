from contextlib import suppress
from datetime import timedelta
from typing import Any

from celery import Task, shared_task
from django.db import OperationalError

from console.models import Worker

CANARY_TIMEOUT = timedelta(seconds=20)


@shared_task(bind=True)
def canary(task: "Task[Any, Any]") -> None:
    """Record that beat, Redis and a job worker all work. A worker can look alive and yet run no task."""
    with suppress(OperationalError):  # the line workers report that outage, once
        Worker.report(task.request.hostname or "jobs", "jobs", CANARY_TIMEOUT)
