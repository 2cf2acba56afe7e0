"""New orders and quotes. However many come together, they take one transaction and four statements."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

from django.core.exceptions import PermissionDenied
from django.db import OperationalError, transaction

from console import bulk, caching, statements
from console.access import Actor
from console.errors import Invalid, Refusal
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from console.runtime.signals import CHANNEL
from protocols.link import Outgoing
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.tickets import AccountTerms, OrderTerms
from sessions_app.lines import blocking
from sessions_app.models import Line, Order, Pool, Request
from sessions_app.orders import gates, intake, numbers, pools, queue, repeats, state, submissions, tickets
from sessions_app.orders.gates import Gate
from sessions_app.orders.submissions import Receipt, Submission, unsettled

# A group that waits for one line's lock holds up other lines' orders and cancels, so it gives up as busy.
LOCK_SECONDS = 3
# The plans are kept, and these tables grow faster than their statistics. So keep the planner to indexes.
_LOCK = f"""
    SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
        set_config('enable_bitmapscan', 'off', true),
        set_config('plan_cache_mode', 'force_generic_plan', true),
        set_config('lock_timeout', '{LOCK_SECONDS}s', true),
        (SELECT count(*) FROM ({intake.LOCK_LINES}) AS locked)
"""
# Apart from the lock, so that it sees what the last holder committed.
_READ = f"SELECT ({gates.READ}), ({repeats.EARLIER}), {numbers.SERIALS}"
# For each draft: the switch that blocks it, whether its number is taken, and ids for its rows.
_RESERVE = f"""
    SELECT CASE WHEN {blocking.ANY_SWITCH} THEN least(
            {blocking.switch_on("draft.line", branch="draft.broker")},
            {blocking.switch_on_terms("draft", "draft.broker")}) END,
        {numbers.taken_sql("draft.scope", "draft.order_no")}, nextval('sessions_app_request_id_seq'),
        nextval('sessions_app_order_id_seq'), CASE WHEN is_quote THEN nextval('sessions_app_order_id_seq') END
    FROM json_to_recordset(%s::json) AS draft(
        line int8, broker text, scope int8, order_no text, is_quote bool, account int8, sender text,
        symbol text)
"""
_STORE = f"""
    WITH {state.create_sql("orders")},
        requests AS ({bulk.insert_sql(Request, "requests")}),
        audit AS ({bulk.insert_sql(AuditEntry, "audit")})
    SELECT pg_notify('{CHANNEL}', '{queue.REQUESTS}')
"""


def place(line: Line, ticket: AccountTerms, actor: Actor) -> Receipt:
    return place_one(submission_for([line], ticket, actor))


def place_one(submission: Submission) -> Receipt:
    place_all([submission])
    return submission.outcome()


def submission_for(
    lines: Sequence[Line], terms: AccountTerms | Mapping[str, Any], actor: Actor, pool: Pool | None = None
) -> Submission:
    """Check the terms of a new order or quote for a line, or for a pool's lines. Raises a Refusal."""
    if isinstance(terms, AccountTerms) and not isinstance(terms, OrderTerms):
        if not intake.rules_of(lines[0]).takes_quotes:
            raise Invalid(Text("%(symbol)s takes no quotes.", symbol=lines[0].name))
        return Submission(actor, lines, terms, "quote.new", pool)
    ticket = tickets.read(FAMILIES[lines[0].venue.family].order_rules.ticket, terms)
    intake.rules_of(lines[0])
    return Submission(actor, lines, ticket, "order.new", pool)


def place_all(waiting: Sequence[Submission]) -> None:
    """Settle each submission with a receipt or an error. One that is at fault harms no other."""
    submissions.prepare(waiting)
    for batch in _without_repeats(waiting):
        _place_or_split(batch)
    submissions.report_refusals(waiting)


def _without_repeats(waiting: Sequence[Submission]) -> Iterator[list[Submission]]:
    """Split off a client_id that comes twice, since its answer depends on the first one's outcome.

    Its sender's later orders go with it, so that none overtakes it.
    """
    while waiting:
        batch, later, held = dict[str | None, Submission](), [], set[str]()
        for each in waiting:
            if each.actor.name in held or batch.setdefault(each.ticket.client_id, each) is not each:
                later.append(each)
                held.add(each.actor.name)
        yield list(batch.values())
        waiting = later


def _place_or_split(batch: list[Submission]) -> None:
    tickets_given = [each.ticket for each in batch]
    try:
        _place(batch)
    except Exception as error:
        caching.forget()
        is_final = len(batch) == 1 or isinstance(error, OperationalError)
        for each, ticket in zip(batch, tickets_given, strict=True):
            each.ticket, each.request, each.orders, each.receipt = ticket, None, (), None
            each.error = error if is_final else None
            if not is_final:
                _place_or_split([each])


@transaction.atomic
def _place(batch: list[Submission]) -> None:
    lines = {line.pk: line for each in batch for line in each.lines}.values()
    terms = gates.parameters(lines, Request.Kind.NEW, adds_risk=True)
    statements.execute(_LOCK, terms)
    ((rows, earlier, serials),) = statements.execute(
        _READ, terms | repeats.parameters(batch) | {"count": len(batch)}
    )
    chooser = pools.Chooser(by_line := gates.from_rows(lines, rows))
    repeats.settle(batch, earlier)
    submissions.complete(batch)
    for submission, serial in zip(unsettled(batch), serials, strict=False):
        _draft(submission, chooser, serial)
    claimed: set[tuple[int, str]] = set()
    drafts = unsettled(batch)
    while drafts := _reserve(drafts, claimed):
        for submission in drafts:
            by_line[_request_of(submission).line_id].waiting -= 1
            _draft(submission, chooser, None)
        drafts = unsettled(drafts)
    submissions.judge(batch)
    if accepted := unsettled(batch):
        _store(accepted)


def _draft(submission: Submission, chooser: pools.Chooser, serial: int | None) -> None:
    try:
        chooser.draft(submission, lambda gate: _draft_on(gate, submission, serial))
    except (Refusal, PermissionDenied) as error:
        submission.error = error


def _draft_on(gate: Gate, submission: Submission, serial: int | None) -> None:
    line, ticket = gate.line, cast(AccountTerms, submission.ticket)
    intake.rules_of(line)
    scope = gate.scope(ticket.broker)
    gate.check(Request.Kind.NEW, adds_risk=True)
    if serial is None or ticket.order_no:
        order_no = numbers.choose(line, scope, ticket.order_no)
    else:
        order_no = numbers.spell(line, serial)
    (message, body), orders = compose(line, ticket, order_no)
    for order in orders:
        order.line, order.number_scope, order.order_no = line, scope, order_no
        order.client_id, order.sender = ticket.client_id, submission.actor.name
    place = {"line": line, "pool": submission.pool, "number_scope": scope, "order_no": order_no}
    terms = {"business": orders[0].business, "message": message, "body": body}
    submission.sign(request := Request(**place, **terms, kind=Request.Kind.NEW, adds_risk=True))
    if submission.pool:
        request.ticket = ticket.model_dump(mode="json", exclude_defaults=True)
    intake.set_deadline(request)
    submission.orders = orders
    gate.waiting += 1


def compose(line: Line, ticket: AccountTerms, order_no: str) -> tuple[Outgoing, list[Order]]:
    """Return the message as this line must send it, and its unsaved orders. Raises a Refusal."""
    rules = intake.rules_of(line)
    outgoing, orders = rules.new(line, ticket, order_no)
    if any(rules.lots(order) > line.max_quantity for order in orders):
        raise Invalid(Text("The quantity is over this line's limit of %(most)s.", most=line.max_quantity))
    return outgoing, orders


def _reserve(drafts: list[Submission], claimed: set[tuple[int, str]]) -> list[Submission]:
    """Give the drafts their ids, and refuse those that a switch blocks. Returns those that need a new number.

    `claimed` has the scopes and numbers of the batch's drafts, which are not yet stored.
    """
    if not drafts:
        return []
    rows = statements.execute(_RESERVE, [json.dumps([_key_terms(each) for each in drafts])])
    clashing = []
    for submission, (switch_id, is_taken, request_id, *order_ids) in zip(drafts, rows, strict=True):
        request, wanted = _request_of(submission), cast(AccountTerms, submission.ticket).order_no
        number = request.number_scope_id, request.order_no
        if switch_id:
            submission.error = gates.blocked_by(switch_id)
        elif not is_taken and number not in claimed:
            claimed.add(number)
            for order, order_id in zip(submission.orders, order_ids, strict=False):
                order.pk = order_id
            request.pk, request.order = request_id, submission.orders[0]
        elif wanted:
            submission.error = numbers.in_use(wanted)
        else:
            clashing.append(submission)
    return clashing


def _key_terms(draft: Submission) -> dict[str, Any]:
    order = draft.orders[0]
    place = {"line": order.line_id, "scope": order.number_scope_id, "broker": order.number_scope.broker}
    terms = {"account": order.account, "sender": order.sender, "symbol": order.symbol}
    return place | terms | {"order_no": order.order_no, "is_quote": len(draft.orders) > 1}


def _store(accepted: list[Submission]) -> None:
    requests = [_request_of(each) for each in accepted]
    orders = [order for each in accepted for order in each.orders]
    rows = {"orders": orders, "requests": requests, "audit": [each.audit_entry() for each in accepted]}
    statements.execute(_STORE, {name: bulk.as_json(each) for name, each in rows.items()})  # type: ignore[arg-type]
    for row in (*orders, *requests):
        row._state.adding = False
    for submission, request in zip(accepted, requests, strict=True):
        submission.receipt = Receipt(request, is_new=True)
    refresh_browsers()


def _request_of(draft: Submission) -> Request:
    assert draft.request is not None
    return draft.request
