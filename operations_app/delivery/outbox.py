"""Queues alert messages and sends them in order, with a few retries.

Each is stored in the same transaction as the change that it reports.
"""

from datetime import timedelta

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from operations_app.delivery import transport
from operations_app.models import Alert, Channel, Delivery, Severity
from protocols.text import Text

# The wait after each failed attempt. After one more failure the message is given up.
RETRY_SECONDS = (10, 30, 120, 600)
# Another worker takes a message over after this, should its sender die.
CLAIM = timedelta(seconds=4 * transport.SEND_SECONDS)
# A host's failure takes many lines down at once. They go as one message.
LINES_A_MESSAGE = 50
# The gravest first.
TYPES = ("failure", "warning", "success", "info")
TEST = "info"

State = Delivery.State


def post(alert: Alert, kind: str, text: Text) -> None:
    channels = Channel.objects.filter(enabled=True, severity__in={alert.severity, Severity.WARNING})
    message = Text("[%(subject)s] %(text)s", subject=alert.subject, text=text)
    Delivery.objects.bulk_create(Delivery(channel=each, type=kind, text=message) for each in channels)


@transaction.atomic
def post_test(channel: Channel, actor: Actor) -> None:
    """Queue a test message. A worker sends it, as it does alerts, so it tests that worker's network."""
    if not channel.enabled:
        raise Conflict(Text("The channel is switched off."))
    channel.deliveries.create(type=TEST, text=Text("A test, sent by %(name)s.", name=actor.name))
    AuditEntry.record(actor.name, "notify.test", channel.name)


def send_due() -> None:
    waiting = Delivery.objects.filter(state=State.QUEUED, due_at__lte=Now())
    channels = Channel.objects.filter(pk__in=waiting.values("channel"), enabled=True)
    # A failing channel may take its whole timeout, so the working ones go first.
    for channel in sorted(channels, key=lambda each: bool(each.problem)):
        due, batch = _claim(channel)
        if due:
            kind = min((each.type for each in batch), key=TYPES.index)
            lines = [_timed(each) for each in batch[:LINES_A_MESSAGE]]
            if more := len(batch) - len(lines):
                lines.append(Text("And %(count)s more.", count=more))
            _settle(channel, due, batch, transport.send(channel, kind, lines))


@transaction.atomic
def _claim(channel: Channel) -> tuple[list[Delivery], list[Delivery]]:
    """Claim a channel's messages, and return those that are due and all that are queued.

    All are sent together, so that no "cleared" overtakes its alert. Only the due ones use up an attempt, or a
    run of alerts would exhaust the retries in seconds.
    """
    Channel.objects.select_for_update(no_key=True).filter(pk=channel.pk).first()
    queued = channel.deliveries.filter(state=State.QUEUED)
    due = list(queued.filter(due_at__lte=Now()))
    queued.filter(pk__in=[each.pk for each in due]).update(attempts=F("attempts") + 1, due_at=Now() + CLAIM)
    return due, list(queued.order_by("id"))


def _timed(delivery: Delivery) -> Text:
    """The message with its original time, since a retry can come minutes late."""
    time = timezone.localtime(delivery.at).strftime("%H:%M:%S")
    return Text("%(time)s %(text)s", time=time, text=delivery.text)


@transaction.atomic
def _settle(channel: Channel, due: list[Delivery], batch: list[Delivery], problem: Text) -> None:
    Channel.objects.filter(pk=channel.pk).update(problem=problem, tried_at=Now())
    if not problem:
        Delivery.objects.filter(pk__in=[each.pk for each in batch]).update(state=State.SENT, problem=problem)
    for delivery in due if problem else ():
        row = Delivery.objects.filter(pk=delivery.pk)
        if delivery.type == TEST or delivery.attempts >= len(RETRY_SECONDS):
            row.update(state=State.FAILED, problem=problem)
        else:
            row.update(due_at=Now() + timedelta(seconds=RETRY_SECONDS[delivery.attempts]), problem=problem)
    refresh_browsers()
