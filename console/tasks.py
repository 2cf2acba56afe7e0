from datetime import timedelta
from typing import Any

from celery import Task, shared_task

from console.models import Worker

CANARY_PATIENCE = timedelta(seconds=20)


@shared_task(bind=True)
def canary(task: "Task[Any, Any]") -> None:
    """Proves beat, Redis and a job worker together: a worker can look alive and yet consume nothing."""
    Worker.report(task.request.hostname or "jobs", "jobs", CANARY_PATIENCE)
