"""With the database back, a request becomes an ordinary kill switch. Safe to repeat, by any worker."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta

from django.utils import timezone

from console.access import Actor, Permission
from console.errors import Refusal
from console.locks import Lock
from console.models import AuditEntry, Event, Level
from protocols.text import Text
from sessions_app.kill_switch import store, switches
from sessions_app.kill_switch.break_glass import records
from sessions_app.kill_switch.break_glass.records import Record, Sending, SwitchRequest
from sessions_app.kill_switch.machine import legs
from sessions_app.models import KillSwitch, Line

ACTION = "kill_switch.break_glass"
# Bounds the search of the audit trail, allowing for a clock that has been put back.
CLOCK_SLACK = timedelta(days=1)


def store_all(in_memory: Iterable[Record] = ()) -> None:
    """Store the folder's records, and those that the caller could not write there. Then remove the files."""
    found = records.read_all() | {record.name: record for record in in_memory}
    readable = [record for record in found.values() if record]
    with Lock.KILL_SWITCHES.transaction():
        # In the order sent, since a line's latest command is its counter.
        for record in sorted(readable, key=lambda r: r.sending.sent_at if r.sending else r.request.at):
            if (switch := _switch_for(record.request)) and record.sending:
                _store_sending(switch, record.sending)
        for name in (name for name, record in found.items() if not record):
            text = Text(
                "The break-glass record %(name)s is damaged. Engage the kill switch again.", name=name
            )
            _raise_alarm(text)
    for name, stored in found.items():
        path = records.folder() / name
        with suppress(OSError):
            path.unlink() if stored else path.rename(path.with_suffix(".damaged"))


def _switch_for(request: SwitchRequest) -> KillSwitch | None:
    audited = AuditEntry.objects.filter(
        at__gte=request.at - CLOCK_SLACK, action=ACTION, detail__record=request.id
    )
    if entry := audited.first():
        return KillSwitch.objects.filter(pk=entry.detail.get("id")).first()
    when = f"{timezone.localtime(request.at):%Y-%m-%d %H:%M:%S}"
    audit = (request.actor, ACTION, request.target or request.scope)
    detail = {"record": request.id, "broken_at": when, "reason": request.reason}
    actor = Actor(request.actor, frozenset({Permission.KILL_SWITCH}))
    try:
        switch = switches.engage(request.scope, request.target, request.reason, actor)
    except Refusal as refusal:
        AuditEntry.record(*audit, **detail, problem=str(refusal.text))
        values: dict[str, Text | str] = {"name": request.actor, "time": when, "problem": refusal.text}
        _raise_alarm(Text("%(name)s broke the glass at %(time)s, to no effect. %(problem)s", **values))
        return None
    KillSwitch.objects.filter(pk=switch.pk).update(engaged_at=request.at)
    AuditEntry.record(*audit, **detail, id=switch.pk)
    text = Text(
        "%(name)s broke the glass at %(time)s, with the database away.", name=request.actor, time=when
    )
    switch.record(Level.WARNING, text)
    return switch


def _store_sending(switch: KillSwitch, sending: Sending) -> None:
    leg = switch.legs.filter(protocol=sending.protocol, target=sending.target).first()
    if leg is None or not Line.with_retired.filter(pk=sending.line_id).exists():
        return
    fields = sending.model_dump(exclude={"protocol", "target", "status"})
    command, is_new = leg.commands.get_or_create(**fields, releases=False)
    if command.status is None and sending.status is not None:
        leg.commands.filter(pk=command.pk).update(status=sending.status)
    if is_new:
        # Send it again even if it was confirmed: another worker may have sent a release in between.
        store.change([leg], legs.late_block if switch.released_by else legs.sent_elsewhere)
        store.settle(switch)


def _raise_alarm(text: Text) -> None:
    Event.objects.create(level=Level.ALARM, subject=records.FOLDER, subject_name=records.FOLDER, text=text)
