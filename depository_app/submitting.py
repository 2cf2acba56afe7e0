"""Checks a new transaction, builds its request and queues it. Nothing here uses the network."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from uuid import uuid4

from django.db import transaction
from django.db.models.functions import Now

from console.access import Actor
from console.errors import Conflict, Invalid, TooMany
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from depository_app import catalogue
from depository_app.models import Depository, Transaction
from depository_app.wakeup import wake_worker
from protocols.tdcc import requests
from protocols.tdcc.fields import BadValue
from protocols.text import Text

MAX_WAITING = 1000
MAX_CLIENT_ID = 64


class InvalidField(Invalid):
    def __init__(self, error: BadValue) -> None:
        super().__init__(error.text)
        self.tag, self.problem = error.tag, error.problem


@dataclass(frozen=True)
class Receipt:
    transaction: Transaction
    is_new: bool


@transaction.atomic
def submit(
    depository: Depository, code: str, fields: Mapping[str, object], actor: Actor, client_id: str = ""
) -> Receipt:
    if len(client_id) > MAX_CLIENT_ID or not client_id.isprintable():
        raise Invalid(Text("A client_id is at most %(most)s printable characters.", most=MAX_CLIENT_ID))
    # The lock serializes requests with the same client_id, and stops the settings from changing meanwhile.
    if not (
        locked := Depository.with_retired.select_for_update(no_key=True).filter(pk=depository.pk).first()
    ):
        raise Conflict(Text("It has been removed."))
    depository = locked
    entry, rq_uid = catalogue.entry(depository, code), uuid4()
    definition = entry.definition
    try:
        request = requests.build(
            definition, depository.broker, fields, rq_uid, depository.encoding, depository.envelope
        )
    except BadValue as error:
        raise InvalidField(error) from None
    if client_id and (earlier := depository.transactions.filter(client_id=client_id).first()):
        if (earlier.code, earlier.fields) != (definition.code, request.values):
            raise Conflict(Text("Transaction %(id)s has this client_id, and other values.", id=earlier.pk))
        return Receipt(earlier, is_new=False)
    _check_open(entry)
    stored = Transaction.objects.create(
        depository=depository,
        code=definition.code,
        client_id=client_id,
        rq_uid=rq_uid,
        actor=actor.name[:200],
        fields=request.values,
        account=request.values.get("AccountNo", ""),
        declared=entry.declared,
        changes_state=definition.changes_state,
        url=depository.url,
        headers=entry.headers,
        timeout_seconds=entry.timeout_seconds,
        request=request.document,
        due_by=Now() + timedelta(seconds=depository.queue_seconds),
    )
    AuditEntry.record(actor.name, "depository.submit", depository.name, id=stored.pk, code=stored.code)
    wake_worker()
    refresh_browsers()
    return Receipt(stored, is_new=True)


def _check_open(entry: catalogue.Entry) -> None:
    depository = entry.depository
    if not depository.enabled:
        raise Conflict(Text("%(name)s is not enabled.", name=depository.name))
    if not entry.may_be_sent:
        raise Conflict(
            Text(
                "The layout of %(code)s is provisional. An admin must confirm it for a real venue.",
                code=entry.definition.code,
            )
        )
    if Transaction.objects.filter(depository=depository).waiting().count() >= MAX_WAITING:
        raise TooMany(Text("%(most)s transactions are already queued.", most=MAX_WAITING))
