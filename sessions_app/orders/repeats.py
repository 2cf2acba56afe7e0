"""A client_id that has been seen gets its first answer again, so that a retry cannot double an order."""

import json
from collections.abc import Sequence
from typing import Any

from console.errors import Conflict
from protocols.text import Text
from sessions_app.models import Request
from sessions_app.orders import ownership
from sessions_app.orders.submissions import Receipt, Submission

# A JSON list of [a submission's place in the batch, the earlier request's id, what that asked], or null.
# It looks on each line that the submission could go by, and in every pool that has one of those lines.
EARLIER = """
    SELECT json_agg(json_build_array(call.place, earlier.id, earlier.asked))
    FROM json_to_recordset(%(calls)s::json) AS call(place int, client_id text, lines int8[]), LATERAL (
        SELECT id, asked FROM sessions_app_request
        WHERE line_id = ANY(call.lines) AND client_id = call.client_id AND client_id <> ''
        UNION ALL SELECT request_id, asked FROM sessions_app_extraclientid
        WHERE line_id = ANY(call.lines) AND client_id = call.client_id
        UNION ALL SELECT id, asked FROM sessions_app_request
        WHERE client_id = call.client_id AND pool_id = ANY(
            ARRAY(SELECT pool_id FROM sessions_app_pool_lines WHERE line_id = ANY(call.lines))
        )
        LIMIT 1
    ) AS earlier
"""


def parameters(submissions: Sequence[Submission]) -> dict[str, str]:
    calls = [
        {"place": place, "client_id": each.ticket.client_id, "lines": [line.pk for line in each.lines]}
        for place, each in enumerate(submissions)
        if each.ticket.client_id
    ]
    return {"calls": json.dumps(calls)}


def settle(submissions: Sequence[Submission], found: list[Any] | None) -> None:
    """Answer the submissions that `EARLIER` found, with the earlier request or with a conflict."""
    if not found:
        return
    stored = Request.objects.select_related("line", "order__line", "order__number_scope")
    requests = stored.in_bulk([request_id for _, request_id, _ in found])
    for place, request_id, before in found:
        submission, earlier = submissions[place], requests[request_id]
        is_visible = earlier.line in submission.lines or submission.actor.may_use(earlier.line.name)
        is_visible = is_visible and ownership.has_request(submission.actor, earlier)
        if is_visible and _is_repeat(submission.asked, before, earlier):
            submission.receipt = Receipt(earlier, is_new=False)
        else:
            submission.error = _conflict(submission, earlier)


def _is_repeat(asked: dict[str, Any], before: dict[str, Any], earlier: Request) -> bool:
    """Spelling out a value that the first call left to its default does not make a different request."""
    used = earlier.body | ({"broker": earlier.order.number_scope.broker} if earlier.order else {})
    spelled_out = {key for key in asked.keys() - before.keys() if used.get(key) == asked[key]}
    return before == {key: value for key, value in asked.items() if key not in spelled_out}


def _conflict(submission: Submission, earlier: Request) -> Conflict:
    client_id = submission.ticket.client_id or ""
    if submission.pool or earlier.pool_id:
        return Conflict(Text("client_id %(id)s was used in this pool for a different request.", id=client_id))
    return Conflict(Text("client_id %(id)s was used on this line for a different request.", id=client_id))
