"""Starting and stopping a line. These change what is wanted; a worker then makes it so."""

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, NotFound
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from console.runtime.signals import notify
from protocols.text import NO_TEXT, Text
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import Line, LineState, LineStatus

LINES = "lines"


@transaction.atomic
def start(line: Line, actor: Actor, *, counts_cleared: bool = False) -> None:
    """`counts_cleared` is the operator's word that the exchange has reset the line's lock-out counts."""
    if not Line.objects.filter(pk=line.pk).update(enabled=True):
        raise NotFound(Text("It has been removed."))
    status = LineStatus.objects.select_for_update().get(line=line)
    if status.is_halted or (counts_cleared and status.field_errors):
        budget = LockoutCounters(line, status)
        if counts_cleared:
            budget.clear()
        elif budget.next_failure_locks:
            raise Conflict(
                Text(
                    "One more failure would lock %(name)s. Have the exchange clear its counts, then start it "
                    "from its page, or by the API with counts_cleared=true.",
                    name=line.name,
                )
            )
        status.state, status.reason, status.since = LineState.STOPPED, NO_TEXT, timezone.now()
        status.one_more_try = True
        # The worker that halted it may have one more write on its way.
        status.fence, status.holder, status.lease_until = status.fence + 1, "", None
        status.save()
    AuditEntry.record(
        actor.name, "line.start", line.name, **({"counts_cleared": True} if counts_cleared else {})
    )
    line.event(Level.INFO, Text("Started by %(name)s.", name=actor.name)).save()
    announce_change()


@transaction.atomic
def stop(line: Line, actor: Actor) -> None:
    Line.objects.filter(pk=line.pk).update(enabled=False)
    AuditEntry.record(actor.name, "line.stop", line.name)
    line.event(Level.INFO, Text("Stopped by %(name)s.", name=actor.name)).save()
    announce_change()


def announce_change() -> None:
    notify(LINES)
    refresh_browsers()


def lock_in_order(lines: QuerySet[Line]) -> None:
    """Call before changing several lines. New orders lock them by id, so any other order can deadlock."""
    list(lines.order_by("pk").select_for_update(of=["self"], no_key=True).values_list("pk"))
