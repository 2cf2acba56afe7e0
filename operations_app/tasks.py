"""Adds the monitor to Celery's workers, each of which imports this module as it starts."""

from console.celery import app
from operations_app.monitor import MonitorStep

app.steps["worker"].add(MonitorStep)
