"""What moves a line between its routes, other than its own failures: a person, or the exchange's P39."""

from datetime import timedelta

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict
from console.models import AuditEntry, Level
from protocols.text import Text
from sessions_app.lines import controls
from sessions_app.lines.board import LineView
from sessions_app.lines.controls import announce_change
from sessions_app.models import Line, LineState, Route

# Every sibling hears the same notice, and each would otherwise make a down line dial again.
SAME_NOTICE = timedelta(seconds=1)


@transaction.atomic
def switch(view: LineView, route: Route | None, actor: Actor, *, has_phoned: bool = False) -> None:
    """Left out, the route is whichever the line is not on."""
    line, route = view.line, route or view.other_route
    if line.backup_source:
        return _switch_source(view, route, actor, has_phoned)
    if not line.has_backup:
        raise Conflict(Text("%(name)s has no backup address.", name=line.name))
    if not view.is_held or view.state in (LineState.STOPPED, LineState.SCHEDULED, LineState.NEEDS_ATTENTION):
        raise Conflict(Text("%(name)s is not running, so it cannot be switched.", name=line.name))
    if not view.budget.can_spare_a_connection:
        text = Text(
            "%(name)s has used %(count)s connections this session, too many to spare one.",
            name=line.name,
            count=view.status.connections,
        )
        raise Conflict(text)
    Line.objects.filter(pk=line.pk).update(
        switch_to=route, switched_by=actor.name, switched_at=timezone.now()
    )
    AuditEntry.record(actor.name, "line.failover", line.name, route=route)
    announce_change()


def _switch_source(view: LineView, route: Route, actor: Actor, has_phoned: bool) -> None:
    """The exchange moves a socket by hand (3.5), and refuses the other source until it has."""
    if not has_phoned:
        raise Conflict(
            Text("Phone the exchange to move this socket first. Then confirm that it has (phoned=true).")
        )
    line = view.line
    Line.objects.filter(pk=line.pk).update(
        on_backup_source=route == Route.BACKUP, switched_by=actor.name, revision=F("revision") + 1
    )
    AuditEntry.record(actor.name, "line.failover", line.name, route=route, phoned=True)
    if line.enabled and view.status.is_halted:  # as the old source's refusal would leave it
        controls.start(line, actor)
    announce_change()


@transaction.atomic
def host_failed(heard_on: Line) -> None:
    """Whichever host it was, every down line tries its backup, and every live one checks itself."""
    now = timezone.now()
    is_news = Q(host_failed_at=None) | Q(host_failed_at__lt=now - SAME_NOTICE)
    controls.lock_in_order(untold := Line.objects.filter(is_news, protocol=heard_on.protocol))
    if untold.update(host_failed_at=now):
        heard_on.event(Level.WARNING, Text("The exchange announced that a host had failed (P39).")).save()
        announce_change()
