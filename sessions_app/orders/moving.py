"""Moves a pool's queued orders off a line that cannot send them, to a sibling that can.

Only a request that is still queued moves, under its row's lock, so one that may have left never does.
It keeps its id, its order number, its branch and its deadline. Its message is written afresh.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from console import statements
from console.bulk import as_array
from console.caching import Cache, cached
from console.errors import Refusal
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import ApiToken
from console.runtime.signals import notify
from protocols.link import Outgoing
from protocols.text import Text
from sessions_app.lines import blocking
from sessions_app.models import Line, Order, Request
from sessions_app.orders import changing, gates, intake, placing, pools, queue, selectors, state, tickets
from sessions_app.orders.gates import Gate

# A kill switch may wait for one such batch to be committed.
MOVED_AT_ONCE = 50

# Each pool's queue on a line that may be in trouble, with one of its orders. Its gate has the last word.
_STRANDED = """
    SELECT request.pool_id, request.line_id, request.business, min(request.order_id)
    FROM sessions_app_request AS request
    JOIN sessions_app_line AS line ON line.id = request.line_id
    JOIN sessions_app_linestatus AS status ON status.line_id = line.id
    WHERE request.state = 'queued' AND request.pool_id + 0 IS NOT NULL AND request.send_by > %s AND (
        line.enabled AND status.state = 'live' AND status.lease_until > statement_timestamp()
        AND NOT status.is_impaired AND status.field_errors = 0
    ) IS NOT TRUE
    GROUP BY 1, 2, 3
"""
# A row that someone has locked is being sent or withdrawn.
_MOVE = f"""
    WITH due AS (
        SELECT move.*, request.order_id FROM json_to_recordset(%(moves)s::json)
            AS move(id int8, old_line_id int8, line_id int8, message text, body jsonb, note jsonb)
        JOIN sessions_app_request AS request ON request.id = move.id
        JOIN sessions_app_order AS stored ON stored.id = request.order_id
        WHERE request.state = 'queued' AND stored.state = 'queued' AND request.line_id = move.old_line_id
          AND {blocking.switch_on_request("request", "move.line_id")} IS NULL
        FOR NO KEY UPDATE OF request, stored SKIP LOCKED
    ), moved AS (
        UPDATE sessions_app_request AS request
        SET line_id = due.line_id, message = due.message, body = due.body
        FROM due WHERE request.id = due.id
    ), {state.rerouted_sql("due")}
    SELECT count(*) FROM due
"""


class Move(NamedTuple):
    request: Request
    line: Line
    outgoing: Outgoing


def move_stranded() -> int:
    """Move what can be moved now, and return how many orders that was. Any number of workers may call it."""
    return sum(commit(moves) for moves in plan())


def plan() -> Iterator[list[Move]]:
    """Yield batches of moves. It locks nothing, so `commit` checks each move again."""
    for pool_id, line_id, business, order_id in statements.execute(_STRANDED, [timezone.now()]):
        sample = changing.get(order_id)
        members = Line.objects.filter(pools=pool_id).exclude(pk=line_id).select_related("schedule")
        siblings = [line for line in members if changing.can_carry(line, sample)]
        by_line = gates.for_new_orders({sample.line, *siblings})
        targets = [gate for line in siblings if (gate := by_line[line.pk]).is_sound and not gate.switch_id]
        if not targets or sample.line_id != line_id or by_line[line_id].is_sound:
            continue
        waiting = queue.queued().filter(
            pool=pool_id, line=line_id, business=business, send_by__gt=timezone.now(), order__is_quote=False
        )
        yield from _batches(line_id, list(waiting.values_list("pk", flat=True)), targets)


def _batches(line_id: int, request_ids: list[int], targets: Sequence[Gate]) -> Iterator[list[Move]]:
    cache, requests = Cache(), Request.objects.select_related("line", "order", "number_scope")
    for start in range(0, len(request_ids), MOVED_AT_ONCE):
        if all(gate.waiting >= gate.line.max_queue for gate in targets):
            return
        with cache.in_use():
            batch = list(requests.filter(pk__in=request_ids[start : start + MOVED_AT_ONCE], line=line_id))
            used = _used_ids(batch, targets)
            moves = [move for request in batch if (move := _best_move(request, targets, used))]
        if moves:
            yield moves


def _used_ids(batch: Sequence[Request], targets: Sequence[Gate]) -> set[tuple[int, str]]:
    """A line that joined the pool late may have had the same client_id of its own."""
    namesakes = Request.objects.filter(
        line__in=[gate.line for gate in targets], client_id__in=[request.client_id for request in batch]
    )
    return set(namesakes.exclude(client_id="").order_by().values_list("line", "client_id"))


def _best_move(request: Request, targets: Sequence[Gate], used: set[tuple[int, str]]) -> Move | None:
    for gate in pools.best_first(targets):
        if (gate.line.pk, request.client_id) not in used and (outgoing := _message_for(request, gate)):
            gate.waiting += 1
            return Move(request, gate.line, outgoing)
    return None


def _message_for(request: Request, gate: Gate) -> Outgoing | None:
    """Return the request's message for this line, or None unless it would be the very same order."""
    line, broker = gate.line, request.number_scope.broker
    if not (request.ticket and request.order and _may_use(request.actor, line.name)):
        return None
    try:
        gate.check(Request.Kind.NEW, adds_risk=True)
        if gate.scope(broker) != request.number_scope:
            return None
        ticket = tickets.read(intake.rules_of(line).ticket, request.ticket | {"broker": broker})
        outgoing, (order,) = placing.compose(line, ticket, request.order_no)
    except Refusal:
        return None
    return outgoing if _terms(order) == _terms(request.order) else None


def _terms(order: Order) -> tuple[Any, ...]:
    return (
        order.symbol,
        order.side,
        order.price,
        order.decimals,
        order.quantity,
        order.account,
        order.business,
    )


@cached
def _may_use(sender: str, line_name: str) -> bool:
    """The pool may have gained a line that the order's token is not allowed."""
    if not sender.startswith(selectors.TOKEN):
        return True
    tokens = ApiToken.objects.filter(name=sender.removeprefix(selectors.TOKEN))
    return all(token.actor.may_use(line_name) for token in tokens)


@transaction.atomic
def commit(moves: Sequence[Move]) -> int:
    """Make those of the moves that still hold, and return how many they were."""
    statements.execute(intake.LOCK_LINES, {"lines": as_array({move.line.pk for move in moves})})
    # Else a switch on the old line could be committed between the check and the move, and miss the order.
    if not Lock.KILL_SWITCHES.try_for_transaction():
        return 0
    count: int = statements.execute(_MOVE, {"moves": json.dumps([_as_row(move) for move in moves])})[0][0]
    if count:
        notify(queue.REQUESTS)
        refresh_browsers()
    return count


def _as_row(move: Move) -> dict[str, Any]:
    old, (message, body) = move.request.line, move.outgoing
    note = Text("Moved from %(old)s to %(new)s before it was sent.", old=old.name, new=move.line.name)
    place = {"id": move.request.pk, "old_line_id": old.pk, "line_id": move.line.pk}
    return place | {"message": message, "body": body, "note": note.to_json()}
