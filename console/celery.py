import os
import warnings

from celery import Celery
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
