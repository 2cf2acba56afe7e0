"""The watch, on a clock that the test turns."""

from datetime import timedelta

from django.utils import timezone

from console.models import Worker
from operations_app import models
from operations_app.alerts import evaluation
from operations_app.models import Alert
from sessions_app.models import LineStatus


def hire(*names, seconds=300):
    """Each name starts with its queue."""
    for name in names:
        Worker.report(name, name.partition("-")[0], timedelta(seconds=seconds))


def set_state(line, state, **more):
    lease = {"holder": "us", "worker_host": "here", "lease_until": timezone.now() + timedelta(minutes=5)}
    LineStatus.objects.filter(line=line).update(state=state, revision=line.revision, **lease | more)


class Watch:
    def __init__(self):
        hire("lines-1", "lines-2", "blotter", "jobs")
        evaluation.claim_evaluation(timedelta(0))
        self.now = timezone.now()
        models.Watch.objects.update(evaluated_at=self.now - timedelta(seconds=2))

    def turn(self, seconds=0):
        """A turn now, and more until the time has passed. Returns the kinds of the open alerts."""
        evaluation.evaluate(self.now)
        for step in [20] * (seconds // 20) + [seconds % 20] * bool(seconds % 20):
            self.now += timedelta(seconds=step)
            evaluation.evaluate(self.now)
        return sorted(Alert.objects.open().values_list("kind", flat=True))
