"""Stops a restored database from repeating what the original did after the backup.

The original may even be running still. Each app's `restored.make_safe` deals with what it had waiting to be
sent.
"""

from django.apps import apps
from django.contrib.sessions.models import Session
from django.db.models import F

from console.backup.archive import Manifest
from console.discovery import app_modules
from console.models import AuditEntry, Event, Leased, Level, Worker
from protocols.text import Text

MAY_HAVE_GONE = Text(
    "It was waiting when the backup was made, and may have been sent since. It is not sent again."
)


def make_safe(manifest: Manifest, actor: str, *, keep_enabled: bool) -> None:
    for model in apps.get_models():
        rows = model._base_manager.all()
        if issubclass(model, Leased):
            nobody = {"holder": "", "worker_name": "", "worker_host": "", "worker_pid": None}
            rows.update(**nobody, lease_until=None, fence=F("fence") + 1)
        # Every model that connects out has `enabled`. A trial restore must not log on to the real lines.
        if not keep_enabled and any(field.name == "enabled" for field in model._meta.fields):
            rows.update(enabled=False)
    Worker.objects.all().delete()
    Session.objects.all().delete()
    for app in app_modules("restored"):
        app.make_safe()

    AuditEntry.record(actor, "restore", manifest.time, rows=manifest.rows, keep_enabled=keep_enabled)
    text = Text(
        "The backup of %(time)s was restored. Orders, kill switches, passwords and tokens may have changed "
        "since. Check them before trading.",
        time=manifest.time,
    )
    Event.objects.create(level=Level.ALARM, subject="restore:0", subject_name="twlink", text=text)
