"""Changing a socket's password by B37. Both the old and the new are kept until the result is known."""

import re
from contextlib import suppress
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from console import secrets
from console.access import Actor
from console.errors import Conflict, Invalid, NotFound, Refusal
from console.fields import half_width
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import AuditEntry, Level
from files_app import reading
from files_app.models import PasswordChange, Transfer, VenueFile
from files_app.sockets import asking
from protocols.records import RecordError, Values
from protocols.text import NO_TEXT, Text
from protocols.twse import file_status, status
from protocols.twse.files import TMP_SOCKET
from protocols.twse.markets import Market
from sessions_app.models import Line
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import SocketSettings

CODE, CHANGE_A_PASSWORD = "B37", "02"

State = PasswordChange.State


def unsettled() -> QuerySet[PasswordChange]:
    changes = PasswordChange.objects.filter(state__in=[State.PENDING, State.IN_DOUBT])
    return changes.select_related("line", "transfer__line")


def change(line: Line, password: str, actor: Actor) -> PasswordChange:
    if not re.fullmatch("[0-9]{4}", password := half_width(password)):
        raise Invalid(Text("A socket's password has four digits."))
    with Lock.CONFIGURATION.transaction():
        line.refresh_from_db()
        # A result that accepts everything does not say what it accepts.
        if earlier := unsettled().filter(line__in=sockets.beside(line)).first():
            raise Conflict(Text("The change for %(name)s is not settled yet.", name=earlier.line.name))
        sender = asking.sender_for(line)
        site = asking.layout_for(sender, "B37-request")
        transfer = Transfer(
            line=sender, kind=Transfer.Kind.UPLOAD, code=CODE, loopback_only=not site.is_trusted
        )
        try:
            if (old := current(line)) == password:
                raise Invalid(Text("That is its present password."))
            whose = {
                "BROKER-ID": line.broker,
                "TYPE": CHANGE_A_PASSWORD,
                "PVC-ID": SocketSettings.of(line).socket_id,
            }
            record = site.layout.write({**whose, "OLD-PASSWORD": old, "NEW-PASSWORD": password})
        except (secrets.Undecryptable, RecordError) as error:
            raise Conflict(error.text) from None
        transfer.encrypted_content = secrets.encrypt(record.decode())
        asking.enqueue(transfer, actor)
        AuditEntry.record(actor.name, "password.change", line.name)
        line.event(Level.INFO, Text("%(name)s asked for a new password.", name=actor.name)).save()
        return line.password_changes.create(transfer=transfer, encrypted_password=secrets.encrypt(password))


def current(line: Line) -> str:
    return secrets.decrypt(line.encrypted_password).zfill(4)


def learn_from(receiver: Line, file: VenueFile) -> None:
    """A B37 is the result. A B36 with the new password proves a change; one without may be stale."""
    waiting = (
        unsettled().filter(line__in=sockets.beside(receiver)).exclude(transfer__state=Transfer.State.QUEUED)
    )
    if not (pending := waiting.first()):
        return
    records = [] if file.problem else list(reading.records(file))
    own = [each for each in records if _is_about(each, pending.line)]
    if file.code != CODE:
        if any(each["PASSWORD"] == secrets.decrypt(pending.encrypted_password) for each in own):
            _settle(pending, State.CHANGED, Text("%(code)s shows the new password.", code=file.code))
    elif own and own[0]["ERROR"]:
        _settle(pending, State.UNCHANGED, status.explain(file_status.B37, own[0]["ERROR"]))
    elif own or re.fullmatch(rb"0{4}..0{4}|0{8}", reading.unsealed(file)[:10]):
        _settle(pending, State.CHANGED)
        _confirm_by_b36(pending)
    else:
        _doubt(pending)


def _confirm_by_b36(changed: PasswordChange) -> None:
    """TWSE asks for this after each change (O-101, chapter 8). The Sockets page shows any difference."""
    if sockets.market_of(changed.line) is Market.TWSE:
        with suppress(Refusal):
            asking.fetch_assignments(changed.line, Actor(changed.transfer.actor, frozenset()))


def _is_about(record: Values, line: Line) -> bool:
    """A FIX socket may have the same ID, under another TYPE."""
    return (record["BROKER-ID"], record["TYPE"], record["PVC-ID"]) == (
        line.broker,
        TMP_SOCKET,
        SocketSettings.of(line).socket_id,
    )


def tend() -> None:
    for pending in unsettled():
        transfer = pending.transfer
        is_late = timezone.now() - transfer.changed_at > timedelta(
            seconds=SocketSettings.of(transfer.line).reply_seconds
        )
        if transfer.state == Transfer.State.FAILED:
            _settle(pending, State.UNCHANGED, transfer.problem)
        elif transfer.state == Transfer.State.IN_DOUBT or (transfer.state == Transfer.State.DONE and is_late):
            _doubt(pending)


@transaction.atomic
def decide(change_id: int, actor: Actor, *, has_changed: bool) -> None:
    """A person's word for what the exchange did."""
    if not (pending := unsettled().filter(pk=change_id, state=State.IN_DOUBT).first()):
        raise NotFound(Text("That change is no longer in doubt."))
    note = Text("As %(name)s learnt from the exchange.", name=actor.name)
    _settle(pending, State.CHANGED if has_changed else State.UNCHANGED, note)
    AuditEntry.record(actor.name, "password.settle", pending.line.name, changed=has_changed)


@transaction.atomic
def _doubt(pending: PasswordChange) -> None:
    if unsettled().filter(pk=pending.pk, state=State.PENDING).update(state=State.IN_DOUBT):
        text = Text(
            "The result of its password change was lost. Both passwords are kept, and the old one is in use. "
            "Settle it on the Sockets page before this socket next logs on."
        )
        pending.line.event(Level.ALARM, text).save()
        refresh_browsers()


@transaction.atomic
def _settle(pending: PasswordChange, state: PasswordChange.State, note: Text = NO_TEXT) -> None:
    row = unsettled().filter(pk=pending.pk)
    if not row.update(state=state, note=note, changed_at=timezone.now(), encrypted_password=""):
        return
    if state == State.CHANGED:
        Line.objects.filter(pk=pending.line_id).update(
            encrypted_password=pending.encrypted_password,
            has_changed_password=True,
            password_set_at=timezone.now(),
        )
        text = Text("The password is changed, from the next logon. %(note)s", note=note)
    else:
        text = Text("The password is not changed. %(note)s", note=note)
    pending.line.event(Level.INFO if state == State.CHANGED else Level.ERROR, text).save()
    refresh_browsers()
