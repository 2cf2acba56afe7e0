"""Ends a transaction: on its reply, at its deadline, or when a person settles it."""

import json
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, Invalid
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from depository_app.models import State, Transaction
from depository_app.transport import Response
from protocols.records import RecordError
from protocols.tdcc import documents
from protocols.tdcc.replies import Cause, Outcome
from protocols.tdcc.transactions import Definition
from protocols.text import NO_TEXT, Text

PREVIEW_ROWS = 200
PREVIEW_ITEM_LENGTH = 1000
PREVIEW_REPLY_LENGTH = 20_000
MAX_NOTE = 500


def finish(pk: int, outcome: Outcome, response: Response) -> None:
    """Store a reply and its outcome.

    A late reply still counts, unless a person has settled the transaction.
    """
    reply = _reply_columns(Transaction.objects.light().get(pk=pk), outcome, response)
    with transaction.atomic():
        ended = _locked(Transaction.objects.filter(pk=pk)).get()
        Transaction.objects.filter(pk=pk).update(**reply)
        if not ended.settled_by:
            _end(ended, outcome)
        elif _state_after(ended, outcome) not in (ended.state, State.IN_DOUBT):
            dispute = Text("TDCC's answer came late, and contradicts how it was settled. Read the reply.")
            Transaction.objects.filter(pk=pk).update(remark=dispute)
            ended.record(Level.ALARM, dispute)


def drop(transactions: QuerySet[Transaction], reason: Text) -> None:
    """Fails those that no worker has claimed."""
    with transaction.atomic():
        for each in _locked(transactions.filter(state=State.QUEUED, sent_at=None)):
            _end(each, Outcome(Cause.NOT_SENT, reason, is_refusal=True))


def close_overdue() -> None:
    drop(Transaction.objects.overdue(), Text("It waited too long in the queue."))
    with transaction.atomic():
        for each in _locked(Transaction.objects.in_flight().overdue()):
            _end(each, Outcome(Cause.TRANSPORT, Text("The worker that was sending it stored no answer.")))


def settle(pk: int, state: str, note: str, actor: Actor) -> None:
    """Records what a person learnt from TDCC. Nothing is sent."""
    note = " ".join(note.split())
    if state not in (State.DONE, State.FAILED):
        raise Invalid(Text("Say whether it took effect: done or failed."))
    if not (0 < len(note) <= MAX_NOTE and note.isprintable()):
        raise Invalid(Text("Say how you know, in a note of at most %(most)s characters.", most=MAX_NOTE))
    close_overdue()
    with transaction.atomic():
        doubtful = Transaction.objects.filter(pk=pk, state=State.IN_DOUBT)
        if not doubtful.update(
            state=state, note=note, settled_by=actor.name[:200], settled_at=timezone.now()
        ):
            raise Conflict(Text("Transaction %(id)s is not in doubt.", id=pk))
        name = Transaction.objects.values_list("depository__name", flat=True).get(pk=pk)
        AuditEntry.record(
            actor.name, "depository.settle", name, id=pk, state=[State.IN_DOUBT, state], note=note
        )
        refresh_browsers()


def _locked(transactions: QuerySet[Transaction]) -> QuerySet[Transaction]:
    return transactions.select_related("depository").select_for_update(of=["self"]).order_by("pk")


def _state_after(ended: Transaction, outcome: Outcome) -> State:
    if not outcome.cause:
        return State.DONE
    return State.IN_DOUBT if ended.changes_state and not outcome.is_refusal else State.FAILED


def _end(ended: Transaction, outcome: Outcome) -> None:
    state = _state_after(ended, outcome)
    Transaction.objects.filter(pk=ended.pk).update(
        state=state, cause=outcome.cause or "", error=outcome.error, finished_at=timezone.now()
    )
    if state == State.IN_DOUBT:
        ended.record(Level.ERROR, Text("In doubt. %(error)s", error=outcome.error))
    elif outcome.cause not in (None, Cause.HOST):  # a refusal is everyday business
        ended.record(Level.WARNING, outcome.error)
    refresh_browsers()


def _reply_columns(sent: Transaction, outcome: Outcome, response: Response) -> dict[str, Any]:
    """The columns that hold a reply."""
    text = documents.decode(response.body, response.content_type)
    remark = NO_TEXT
    if "\ufffd" in text:
        remark = Text("Some characters could not be read. The reply's download has the original bytes.")
    try:
        records = json.loads(
            json.dumps(Definition.parse(sent.declared).read_items(outcome.items), default=str)
        )
    except RecordError as error:
        records, remark = [], Text("The items do not fit this site's layout. %(problem)s", problem=error.text)
    items = [item.rstrip() for item in outcome.items]
    shown_items = [item[:PREVIEW_ITEM_LENGTH] for item in items[:PREVIEW_ROWS]]
    preview = {
        "reply": text[:PREVIEW_REPLY_LENGTH].replace("\0", "\u2400"),
        "is_reply_cut": len(text) > PREVIEW_REPLY_LENGTH,
        # As lists, since jsonb would sort an object's keys.
        "details": [pair for pair in outcome.details.items() if pair[1]],
        "columns": list(records[0]) if records else [],
        "rows": [list(record.values()) for record in records[:PREVIEW_ROWS]]
        or [[item] for item in shown_items],
        "are_rows_cut": len(records) > PREVIEW_ROWS if records else shown_items != items,
    }
    return {
        **{"reply": response.body, "details": outcome.details, "preview": preview, "remark": remark},
        **{"items": items, "item_count": len(items), "records": records},
    }
