"""Celery imports this into every worker as it starts, which is how the watch gets there."""

from console.celery import app
from operations_app.monitor import MonitorStep

app.steps["worker"].add(MonitorStep)
