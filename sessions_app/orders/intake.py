"""Takes one request into the queue. New orders come in groups instead, by `placing`."""

from collections.abc import Callable
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from console import statements
from console.access import Actor
from console.bulk import as_array
from console.errors import Conflict, Refusal
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from console.runtime.signals import notify
from protocols.text import Text
from sessions_app.interfaces import OrderRules
from sessions_app.interfaces.tickets import Ticket
from sessions_app.lines import blocking
from sessions_app.models import ExtraClientId, Line, OrderNumberScope, Request
from sessions_app.orders import gates, queue, repeats, state, submissions
from sessions_app.orders.gates import MAX_SPACED_QUEUE as MAX_SPACED_QUEUE
from sessions_app.orders.submissions import Receipt as Receipt
from sessions_app.orders.submissions import Submission

# Long enough to wait out a few spaced requests ahead of it.
BLOCK_PATIENCE = timedelta(seconds=60)

# One at a time for each line, so that neither a repeat nor a full queue can be raced.
LOCK_LINES = "SELECT FROM sessions_app_line WHERE id = ANY(%(lines)s::int8[]) ORDER BY id FOR NO KEY UPDATE"
_LOCK = f"SELECT {blocking.ANY_SWITCH}, count(*) FROM ({LOCK_LINES}) AS locked"
_ADMIT = f"SELECT ({gates.READ}), {blocking.switch_on('%(line)s', '%(owner)s', branch='%(broker)s')}"


def rules_of(line: Line) -> OrderRules:
    if rules := line.venue.order_rules:
        return rules
    raise Conflict(Text("%(name)s only receives reports; it is not an order line.", name=line.name))


def submit(
    line: Line, ticket: Ticket, actor: Actor, purpose: str, draft: Callable[[Line], Request]
) -> Receipt:
    """Queue the request that `draft` makes, unless the ticket's client_id has been seen.

    `draft` may return a stored request that makes a new one needless. `purpose` starts with the audit action.
    """
    submission = Submission(actor, [line], ticket, purpose)
    submissions.prepare([submission])
    try:
        return _store(submission, draft)
    except Refusal as error:
        submission.error = error
        submissions.report_refusals([submission])
        raise


@transaction.atomic
def _store(submission: Submission, draft: Callable[[Line], Request]) -> Receipt:
    (line,), batch = submission.lines, [submission]
    ((any_switch, _),) = statements.execute(_LOCK, {"lines": as_array([line.pk])})
    if client_id := submission.ticket.client_id:
        repeats.settle(batch, statements.execute(repeats.EARLIER, repeats.parameters(batch))[0][0])
    submissions.complete(batch)
    if submission.is_settled:
        return submission.outcome()
    rules_of(line)
    if (request := draft(line)).pk:
        if client_id:
            ExtraClientId.objects.create(
                line=line, client_id=client_id, asked=submission.asked, request=request
            )
        return Receipt(request, is_new=False)
    submission.sign(request)
    # `admit` has asked about the line. Only now are the account, sender and product known.
    if any_switch and request.adds_risk and (switch_id := blocking.switch_on_draft(request)):
        raise gates.blocked_by(switch_id)
    submissions.judge(batch)
    if submission.error:
        raise submission.error
    if request.order and request.order.pk is None:
        state.create([request.order])
    enqueue(request, audit=submission.audit_entry())
    return Receipt(request, is_new=True)


def admit(
    line: Line,
    kind: str,
    *,
    adds_risk: bool,
    owner_id: int | None = None,
    broker: str | None = None,
    owner_broker: str = "",
) -> OrderNumberScope:
    """Refuse what the line cannot take now, and return the present scope of its own branch or `broker`'s.

    `owner_id` and `owner_broker` are the line and branch of the order being changed: a sibling is no way
    around their kill switch.
    """
    branch = line.venue.branch(line, broker)
    blocked = {"line": line.pk, "owner": owner_id, "broker": owner_broker or branch.broker}
    ((rows, switch_id),) = statements.execute(
        _ADMIT, gates.parameters([line], kind, adds_risk=adds_risk) | blocked
    )
    gate = gates.from_rows([line], rows)[line.pk]
    gate.switch_id = switch_id
    gate.check(kind, adds_risk=adds_risk)
    return gate.scope(broker)


def enqueue(request: Request, patience: timedelta | None = None, *, audit: AuditEntry | None = None) -> None:
    set_deadline(request, patience)
    statements.insert(request, *filter(None, [audit]))
    notify(queue.REQUESTS)
    refresh_browsers()


def set_deadline(request: Request, patience: timedelta | None = None) -> None:
    """What adds risk grows stale quickly. The rest may wait for as long as its trading session lasts."""
    if request.adds_risk:
        patience = (
            BLOCK_PATIENCE if request.block_trade else timedelta(seconds=request.line.max_queue_seconds)
        )
    request.send_by = min(request.number_scope.ends_at, timezone.now() + (patience or timedelta(days=1)))
