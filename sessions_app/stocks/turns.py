"""A broker's order sockets share one queue for each business, and each takes one request at a time."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from django.utils import timezone

from console.bulk import fast_cursor
from protocols.twse import codec
from protocols.twse.layouts import BODIES, ORDER
from protocols.twse.markets import Business
from protocols.twse.order_link import Question
from sessions_app.models import Line, Request

_WAITING = """
    SELECT DISTINCT market, business, line_id FROM sessions_app_request AS request
    JOIN sessions_app_book AS book ON book.id = book_id WHERE state = 'queued' AND business <> ''
"""
# A socket with a request unanswered sends nothing but its T060, or its last reply would be overwritten.
# And an order's requests go one after another, or one could overtake another on a different socket.
_TAKE = """
    WITH unanswered AS (
        SELECT id FROM sessions_app_request AS request
        WHERE state IN ('sent', 'in_doubt') AND carrier_id = %(line)s AND business = %(business)s
          AND kind NOT IN ('inquiry', 'query', 'message')
          AND NOT EXISTS (SELECT FROM sessions_app_reply WHERE request_id = request.id)
    ), due AS (
        SELECT request.id FROM sessions_app_request AS request
        JOIN sessions_app_book AS book ON book.id = book_id AND market = %(market)s
        WHERE state = 'queued' AND business = %(business)s AND send_by > %(now)s
          AND (line_id = %(line)s OR kind NOT IN ('inquiry', 'message'))
          AND EXISTS (SELECT FROM sessions_app_linestatus WHERE line_id = %(line)s AND fence = %(fence)s)
          AND (about_id IN (SELECT id FROM unanswered) OR NOT EXISTS (SELECT FROM unanswered))
          AND (kind = 'inquiry' OR NOT EXISTS (
              SELECT FROM sessions_app_request AS earlier
              WHERE earlier.order_id = request.order_id AND earlier.state = 'sent'))
          AND NOT (adds_risk AND EXISTS (
              SELECT FROM sessions_app_killleg AS leg
              JOIN sessions_app_killleg_lines AS covered ON covered.killleg_id = leg.id
              WHERE leg.state <> 'released' AND covered.line_id IN (
                  %(line)s, request.line_id,
                  (SELECT line_id FROM sessions_app_order WHERE id = request.order_id))))
        ORDER BY kind <> 'inquiry', kind <> 'cancel', adds_risk, request.id
        LIMIT 1 FOR UPDATE OF request SKIP LOCKED
    ), sent AS (
        UPDATE sessions_app_request SET state = 'sent', sent_at = %(now)s, carrier_id = %(line)s
        WHERE id = (SELECT id FROM due) RETURNING *
    ), orders AS (
        UPDATE sessions_app_order SET state = 'sent'
        WHERE state = 'queued' AND id = (SELECT order_id FROM sent WHERE kind = 'new')
    )
    SELECT id, kind, body::text FROM sent
"""


class Turn(NamedTuple):
    """One of this worker's sockets that is free."""

    line: Line
    fence: int
    business: Business


def take(turns: Mapping[int, Turn]) -> dict[int, Question]:
    """Commit as sent, and return, the next request for each socket that has one."""
    with fast_cursor() as cursor:
        waiting = cursor.execute(_WAITING).fetchall()
        queues, named = {row[:2] for row in waiting}, {row[2] for row in waiting}
        taken = {}
        # A socket that is free carries its own requests.
        for pk in sorted(turns, key=lambda pk: pk not in named):
            line, fence, business = turns[pk]
            if (market := line.venue.market(line), business.name) in queues:
                values = {"line": pk, "fence": fence, "market": market, "business": business.name}
                if row := cursor.execute(_TAKE, {**values, "now": timezone.now()}).fetchone():
                    taken[pk] = _question(line, business, row[0], row[1], json.loads(row[2]))
    return taken


def _question(carrier: Line, business: Business, pk: int, kind: str, body: dict[str, Any]) -> Question:
    if kind == Request.Kind.MESSAGE:
        return Question(pk, body["FUNCTION-CODE"], body["MESSAGE-TYPE"], bytes.fromhex(body["hex"]))
    if kind == Request.Kind.INQUIRY and body:
        return Question(pk, 0, codec.OTHER_SOCKETS_QUERY, BODIES["T070"].write(body))
    if kind == Request.Kind.INQUIRY:
        return Question(pk, 0, business.last_reply_query, b"")
    return Question(
        pk, body["FUNCTION-CODE"], codec.REQUEST, ORDER.write(body | {"PVC-ID": carrier.socket_id})
    )
