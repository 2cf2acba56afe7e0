"""One new password for many sockets. A broker's go in turn, until one is not clearly changed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from console import secrets
from console.access import Actor
from console.errors import Conflict, Invalid, Refusal
from console.fields import half_width
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import AuditEntry, Level
from files_app.models import PasswordChange, Transfer, WaitingPassword
from files_app.sockets import passwords
from protocols.text import Text
from protocols.twse.file_link import SECRET_CODES
from sessions_app.models import Line
from sessions_app.venues.stock import sockets

MAX_SOCKETS = 500
PATIENCE = timedelta(hours=1)
UNFINISHED = (Transfer.State.QUEUED, Transfer.State.SENT, Transfer.State.ACCEPTED)


def add(lines: Sequence[Line], password: str, actor: Actor) -> int:
    """Send each broker's first change and queue the rest, or refuse them all. Return how many there are."""
    if not re.fullmatch("[0-9]{4}", password := half_width(password)):
        raise Invalid(Text("A socket's password has four digits."))
    if not 0 < len(lines) <= MAX_SOCKETS:
        raise Invalid(Text("Choose from 1 to %(most)s lines.", most=MAX_SOCKETS))
    with Lock.CONFIGURATION.transaction():
        chosen = sockets.everywhere().filter(pk__in=[line.pk for line in lines])
        wanted = [line for line in chosen if not _has(line, password)]
        now, started = timezone.now(), set()
        for line in wanted:
            if (line.protocol, line.broker) in started:
                sealed = secrets.encrypt(password)
                WaitingPassword.objects.create(
                    line=line, encrypted_password=sealed, actor=actor.name, created_at=now
                )
                AuditEntry.record(actor.name, "password.queue", line.name)
            elif earlier := _beside(line).first():
                raise Conflict(Text("The change for %(name)s is not settled yet.", name=earlier.line.name))
            else:
                started.add((line.protocol, line.broker))
                passwords.change(line, password, actor)
    return len(wanted)


def _has(line: Line, password: str) -> bool:
    with suppress(secrets.Undecryptable):
        return passwords.current(line) == password
    return False


def cancel(actor: Actor) -> None:
    """Drop every change that has not been sent."""
    with Lock.CONFIGURATION.transaction():
        AuditEntry.record(actor.name, "password.cancel")
        _drop(
            WaitingPassword.objects.all(), Text("%(name)s cancelled the rest.", name=actor.name), Level.INFO
        )


def advance() -> None:
    """Send each broker's next change, if it is due. Every line worker runs this, and none waits for it."""
    if not WaitingPassword.objects.exists():
        return
    with transaction.atomic():
        if Lock.CONFIGURATION.try_for_transaction():
            newest_first = WaitingPassword.objects.select_related("line").reverse()
            for first in {(each.line.protocol, each.line.broker): each for each in newest_first}.values():
                try:
                    _send_if_due(first)
                except (Refusal, secrets.Undecryptable) as error:
                    _drop(_beside(first.line), error.text, Level.ERROR)


def _send_if_due(waiting: WaitingPassword) -> None:
    if timezone.now() - waiting.created_at > PATIENCE:
        raise Conflict(Text("It waited too long in the queue, and was never sent."))
    siblings = sockets.beside(waiting.line)
    if last := PasswordChange.objects.filter(line__in=siblings).first():
        if last.state == PasswordChange.State.PENDING:
            return
        # With a note, it was settled another way. Its result may yet come, and pass for the next one's.
        if last.state != PasswordChange.State.CHANGED or last.note:
            raise Conflict(Text("The exchange did not confirm the change for %(name)s.", name=last.line.name))
    # For the same reason, the B36 that checks the last change must not overlap the next.
    if not Transfer.objects.filter(line__in=siblings, code__in=SECRET_CODES, state__in=UNFINISHED).exists():
        password = secrets.decrypt(waiting.encrypted_password)
        passwords.change(waiting.line, password, Actor(waiting.actor, frozenset()))
        waiting.delete()


def _beside(line: Line) -> QuerySet[WaitingPassword]:
    return WaitingPassword.objects.filter(line__in=sockets.beside(line))


def _drop(rows: QuerySet[WaitingPassword], why: Text, level: Level) -> None:
    for each in rows.select_related("line"):
        each.line.event(level, Text("The password is not changed. %(note)s", note=why)).save()
    rows.delete()
    refresh_browsers()
