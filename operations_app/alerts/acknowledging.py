"""Acknowledges alerts. That silences an alert, but it stays open until its cause has gone."""

from collections.abc import Collection

from django.db import transaction
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from operations_app.models import Alert, Watch
from protocols.text import Text

MAX_NOTE = 500


def get(alert_id: int) -> Alert:
    if alert := Alert.objects.raised().filter(pk=alert_id).first():
        return alert
    raise NotFound(Text("There is no alert %(id)s.", id=alert_id))


def acknowledge(alert_ids: Collection[int], note: str, actor: Actor) -> None:
    """Acknowledge the alerts. Any that is already acknowledged keeps its first note."""
    note = " ".join(note.split())
    if not (0 < len(note) <= MAX_NOTE and note.isprintable()):
        raise Invalid(Text("Give a note, of up to %(most)s printable characters.", most=MAX_NOTE))
    if not alert_ids:
        raise Invalid(Text("Choose the alerts to acknowledge."))
    with transaction.atomic():
        Watch.objects.select_for_update().first()  # the evaluation's lock
        alerts = [get(alert_id) for alert_id in sorted(set(alert_ids))]
        if not (waiting := [alert for alert in alerts if not alert.acknowledged_at]):
            raise Conflict(Text("%(name)s has already acknowledged it.", name=alerts[0].acknowledged_by))
        for alert in waiting:
            alert.acknowledged_at, alert.acknowledged_by, alert.note = timezone.now(), actor.name, note
            alert.save(update_fields=["acknowledged_at", "acknowledged_by", "note"])
            AuditEntry.record(
                actor.name, "alert.acknowledge", alert.subject, id=alert.pk, kind=alert.kind, note=note
            )
            text = Text(
                "%(name)s acknowledged “%(title)s”: %(note)s", name=actor.name, title=alert.title, note=note
            )
            alert.record(Level.INFO, text)
        refresh_browsers()
