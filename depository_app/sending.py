"""A worker's part: claim a transaction, send it once, and store what came of it."""

import logging
import time
from dataclasses import dataclass
from datetime import timedelta

from django.db import InterfaceError, OperationalError, connection
from django.db.models import Count, Exists, OuterRef
from django.db.models.functions import Now

from console.live.refresh import refresh_browsers
from console.locks import alone_in_transaction
from depository_app import outcomes, transport
from depository_app.models import State, Transaction, TransactionQuerySet
from protocols.tdcc import replies
from protocols.tdcc.replies import Cause, Outcome
from protocols.tdcc.transactions import Definition

# For each depository. A silent TDCC must not take all the job worker's threads.
MAX_IN_FLIGHT = 4
# How long after the deadline a worker may still store an outcome, before it is presumed dead.
GRACE = timedelta(seconds=10)
STORE_ATTEMPTS = 60

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Claim:
    transaction: Transaction
    # On the monotonic clock.
    deadline: float


def ready() -> TransactionQuerySet:
    """The transactions that may be sent now, oldest first.

    Each waits for earlier changes to its account, so a withdrawal follows its application.
    """
    earlier_change = Transaction.objects.filter(
        state=State.QUEUED,
        changes_state=True,
        depository=OuterRef("depository"),
        account=OuterRef("account"),
        pk__lt=OuterRef("pk"),
    )
    counts = Transaction.objects.in_flight().order_by().values("depository").annotate(count=Count("pk"))
    busy = counts.filter(count__gte=MAX_IN_FLIGHT).values("depository")
    waiting = Transaction.objects.waiting().filter(~Exists(earlier_change), due_by__gte=Now())
    return waiting.exclude(depository__in=busy).order_by("pk")


def claim_next() -> Claim | None:
    # The lock keeps the count of those in flight right. The conditional update ensures that only one worker
    # sends it.
    with alone_in_transaction("tdcc:claim"):
        if not (found := ready().first()):
            return None
        # The deadline starts before the claim, so a frozen worker cannot send after it has been presumed
        # dead.
        deadline = time.monotonic() + found.timeout_seconds
        due_by = Now() + timedelta(seconds=found.timeout_seconds) + GRACE
        if not Transaction.objects.filter(pk=found.pk).waiting().update(sent_at=Now(), due_by=due_by):
            return None
        refresh_browsers()
    return Claim(found, deadline)


def send(claim: Claim) -> None:
    sent = claim.transaction
    response = transport.post(sent.url, sent.headers, bytes(sent.request), claim.deadline)
    if not response.failure:
        definition = Definition.parse(sent.declared)
        outcome = replies.read(definition, sent.rq_uid, response.status, response.body, response.content_type)
    elif response.has_left:
        outcome = Outcome(Cause.TRANSPORT, response.failure)
    else:
        outcome = Outcome(Cause.NOT_SENT, response.failure, is_refusal=True)
    _store(sent, outcome, response)


def _store(sent: Transaction, outcome: Outcome, response: transport.Response) -> None:
    """Store the outcome, retrying through a database restart. TDCC will not send the reply again."""
    for _attempt in range(STORE_ATTEMPTS):
        try:
            return outcomes.finish(sent.pk, outcome, response)
        except (OperationalError, InterfaceError):
            connection.close()
            time.sleep(1)
    logger.error("TDCC transaction %s could not be stored. Its outcome: %s", sent.pk, outcome.error or "done")
