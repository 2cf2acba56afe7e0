"""With the database back, a demand becomes an ordinary kill switch. Safe to repeat, by any worker."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta

from django.utils import timezone

from console.access import Actor, Permission
from console.errors import Refusal
from console.locks import Lock
from console.models import AuditEntry, Event, Level
from protocols.text import Text
from sessions_app.break_glass import records
from sessions_app.break_glass.records import Demand, Record, Sending
from sessions_app.kill_switch import switches
from sessions_app.kill_switch.switches import LegState
from sessions_app.models import KillSwitch, Line

ACTION = "kill_switch.break_glass"
# Bounds the search of the audit trail, allowing for a clock that has been put back.
CLOCK_SLACK = timedelta(days=1)


def store_all(in_memory: Iterable[Record] = ()) -> None:
    """Whatever is in the folder, and what the caller could not put there. Stored files are removed."""
    found = records.read_all() | {record.name: record for record in in_memory}
    readable = [record for record in found.values() if record]
    with Lock.KILL_SWITCHES.transaction():
        # In the order sent, since a line's latest command is its counter.
        for record in sorted(readable, key=lambda r: r.sending.sent_at if r.sending else r.demand.at):
            if (switch := _switch_for(record.demand)) and record.sending:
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


def _switch_for(demand: Demand) -> KillSwitch | None:
    audited = AuditEntry.objects.filter(
        at__gte=demand.at - CLOCK_SLACK, action=ACTION, detail__record=demand.id
    )
    if entry := audited.first():
        return KillSwitch.objects.filter(pk=entry.detail.get("id")).first()
    when = f"{timezone.localtime(demand.at):%Y-%m-%d %H:%M:%S}"
    audit = (demand.actor, ACTION, demand.target or demand.scope)
    detail = {"record": demand.id, "broken_at": when, "reason": demand.reason}
    actor = Actor(demand.actor, frozenset({Permission.KILL_SWITCH}))
    try:
        switch = switches.engage(demand.scope, demand.target, demand.reason, actor)
    except Refusal as refusal:
        AuditEntry.record(*audit, **detail, problem=str(refusal.text))
        values: dict[str, Text | str] = {"name": demand.actor, "time": when, "problem": refusal.text}
        _raise_alarm(Text("%(name)s broke the glass at %(time)s, to no effect. %(problem)s", **values))
        return None
    KillSwitch.objects.filter(pk=switch.pk).update(engaged_at=demand.at)
    AuditEntry.record(*audit, **detail, id=switch.pk)
    text = Text("%(name)s broke the glass at %(time)s, with the database away.", name=demand.actor, time=when)
    switch.record(Level.WARNING, text)
    return switch


def _store_sending(switch: KillSwitch, sending: Sending) -> None:
    leg = switch.legs.filter(protocol=sending.protocol, target=sending.target).first()
    if leg is None or not Line.objects.filter(pk=sending.line_id).exists():
        return
    fields = sending.model_dump(exclude={"protocol", "target", "status"})
    command, is_new = leg.commands.get_or_create(**fields, releases=False)
    if command.status is None and sending.status is not None:
        leg.commands.filter(pk=command.pk).update(status=sending.status)
    if is_new:
        # Said again even if it was confirmed, since a release by another worker may have come in between.
        leg.state = LegState.REQUESTED if switch.released_by else LegState.SENT
        leg.attempts, leg.may_be_engaged = 0, True
        leg.save()
        switches.settle(switch)


def _raise_alarm(text: Text) -> None:
    Event.objects.create(level=Level.ALARM, subject=records.FOLDER, subject_name=records.FOLDER, text=text)
