"""Which workers are running, for the pre-open check, the alerts and the metrics alike."""

from django.db.models import Q
from django.db.models.functions import Now

from console.models import Worker
from console.panels import FORGET_LOST_WORKERS
from protocols.text import Text

LINES, BLOTTER, JOBS = "lines", "blotter", "jobs"


def running_and_lost() -> tuple[list[Worker], list[Worker]]:
    """The running workers and the lost ones. A worker that was stopped cleanly is in neither list."""
    recent = Worker.objects.filter(expected_by__gt=Now() - FORGET_LOST_WORKERS).order_by("name")
    workers = list(recent.annotate(alive=Q(expected_by__gt=Now())))
    return [each for each in workers if each.alive], [each for each in workers if not each.alive]


def no_worker_text(queue: str) -> Text:
    if queue == JOBS:
        return Text("No test job has run lately. Check Redis, beat and the job worker.")
    return Text("No worker serves the queue %(queue)s. Start one, and read its log.", queue=queue)
