import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import Celery, signals
from celery.exceptions import SecurityWarning

from console.runtime.bootstep import ServiceStep

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
# Django's checks would load every page and route into each worker.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
# Its warning about root concerns pickle, which is never accepted here.
warnings.filterwarnings("ignore", category=SecurityWarning)

app = Celery("twlink")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.steps["worker"].add(ServiceStep)
app.autodiscover_tasks()


@signals.beat_init.connect
def _start_pulse(**details: Any) -> None:
    signals.after_task_publish.connect(_pulse)


def _pulse(**details: Any) -> None:
    """Touch the file whose age `twlink health beat` checks."""
    with suppress(KeyError, OSError):
        Path(os.environ["TWLINK_PULSE_FILE"]).touch()
