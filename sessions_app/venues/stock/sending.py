"""An office's order sockets share one queue for each business, and each takes one request at a time."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from django.utils import timezone

from console import statements
from protocols.link import Link, Now
from protocols.twse import bids, codec
from protocols.twse.layouts import BODIES, ORDER
from protocols.twse.markets import Business
from protocols.twse.order_link import OrderLink, Question
from protocols.twse.status import FIELD_ERRORS_ALLOWED
from sessions_app.interfaces import Opening, Sender
from sessions_app.lines import blocking
from sessions_app.lines.lockouts import FIELD_RESERVE, FIELD_RESERVE_FOR_CANCELS
from sessions_app.models import Line, Request
from sessions_app.orders import events, state
from sessions_app.venues.stock import doubts, replies, sockets
from sessions_app.venues.stock.settings import SocketSettings

_WAITING = """
    SELECT DISTINCT protocol, broker, business, line_id FROM sessions_app_request
    JOIN sessions_app_line AS line ON line.id = line_id WHERE state = 'queued'
"""
_HAS_NO_REPLY = "NOT EXISTS (SELECT FROM sessions_app_reply WHERE request_id = other.id)"
# A socket with a request unanswered sends nothing but its T060, or its last reply would be overwritten.
# A bid that names its PVC-ID goes by that socket. One near a lock-out for field errors is kept for cancels.
# An order's requests go one after another, or one could overtake another on a different socket. A queued
# one holds back later ones too, since another worker may be taking it at this moment.
_TAKE = f"""
    WITH unanswered AS (
        SELECT id FROM sessions_app_request AS other
        WHERE state IN ('sent', 'in_doubt') AND carrier_id = %(line)s AND business = %(business)s
          AND kind NOT IN ('inquiry', 'query', 'message') AND {_HAS_NO_REPLY}
    ), due AS (
        SELECT id FROM sessions_app_request AS request
        WHERE state = 'queued' AND business = %(business)s AND send_by > %(now)s
          AND line_id IN (SELECT id FROM sessions_app_line
              WHERE protocol = %(protocol)s AND broker = %(broker)s)
          AND (line_id = %(line)s OR (kind NOT IN ('inquiry', 'message') AND body->>'PVC-ID' IS NULL))
          AND EXISTS (SELECT FROM sessions_app_linestatus WHERE line_id = %(line)s AND fence = %(fence)s AND (
              request.kind IN ('cancel', 'inquiry') OR field_errors < {FIELD_ERRORS_ALLOWED + 1} - CASE
                  WHEN request.adds_risk THEN {FIELD_RESERVE} ELSE {FIELD_RESERVE_FOR_CANCELS} END))
          AND (about_id IN (SELECT id FROM unanswered) OR NOT EXISTS (SELECT FROM unanswered))
          AND (kind = 'inquiry' OR NOT EXISTS (
              SELECT FROM sessions_app_request AS other WHERE other.order_id = request.order_id AND CASE state
                  WHEN 'queued' THEN id < request.id AND kind NOT IN ('inquiry', 'query')
                      AND send_by > %(now)s
                  WHEN 'sent' THEN {_HAS_NO_REPLY}
                  WHEN 'in_doubt' THEN request.kind IN ('reduce', 'reprice') AND {_HAS_NO_REPLY}
              END))
          AND {blocking.switch_on_request("request", "%(line)s")} IS NULL
        ORDER BY kind <> 'inquiry', kind <> 'cancel', adds_risk, id
        LIMIT 1 FOR UPDATE SKIP LOCKED
    ), sent AS (
        UPDATE sessions_app_request SET state = 'sent', sent_at = %(now)s, carrier_id = %(line)s
        WHERE id = (SELECT id FROM due) RETURNING *
    ), {state.sent_sql("id = (SELECT order_id FROM sent WHERE kind = 'new')")}
    SELECT id, kind, body::text FROM sent
"""


class FreeSocket(NamedTuple):
    """One of this worker's sockets that is free."""

    line: Line
    fence: int
    business: Business


class StockSender(Sender):
    def readiness(self, link: Link) -> tuple[Business, int] | None:
        assert isinstance(link, OrderLink)
        return (link.business, link.logons) if link.is_free else None

    def take(self, openings: Mapping[int, Opening]) -> dict[int, list[Question]]:
        free = {pk: FreeSocket(each.line, each.fence, each.readiness[0]) for pk, each in openings.items()}
        return {pk: [question] for pk, question in take(free).items()}

    def send(self, link: Link, opening: Opening, messages: Sequence[Question], now: Now) -> None:
        assert isinstance(link, OrderLink)
        if link.logons == opening.readiness[1]:  # after another logon, the request is left in doubt
            link.ask(messages[0], now)

    def fold_replies(self) -> None:
        replies.fold_in()

    def settle_doubts(self) -> None:
        doubts.settle_doubts()


def take(turns: Mapping[int, FreeSocket]) -> dict[int, Question]:
    """Commit as sent, and return, the next request for each socket that has one."""
    waiting = statements.execute(_WAITING)
    queues, named = {row[:3] for row in waiting}, {row[3] for row in waiting}
    taken = {}
    # A socket that is free carries its own requests.
    for pk in sorted(turns, key=lambda pk: pk not in named):
        line, fence, business = turns[pk]
        if (line.protocol, line.broker, business.name) in queues:
            queue = {"protocol": line.protocol, "broker": line.broker, "business": business.name}
            values = {**queue, "line": pk, "fence": fence, "now": timezone.now()}
            for request_id, kind, body in statements.execute(_TAKE, values):
                taken[pk] = _question(line, business, request_id, kind, json.loads(body))
    if taken:
        events.notifier.notify()
    return taken


def _question(carrier: Line, business: Business, pk: int, kind: str, body: dict[str, Any]) -> Question:
    if "hex" in body:
        return Question(pk, body["FUNCTION-CODE"], body["MESSAGE-TYPE"], bytes.fromhex(body["hex"]))
    if kind == Request.Kind.INQUIRY and body:
        return Question(pk, 0, codec.OTHER_SOCKETS_QUERY, BODIES["T070"].write(body))
    if kind == Request.Kind.INQUIRY:
        return Question(pk, 0, business.last_reply_query, b"")
    bid_format = bids.format_of(sockets.market_of(carrier), business)
    layout = bid_format.request if bid_format else ORDER
    fields = body | {"PVC-ID": SocketSettings.of(carrier).socket_id}
    return Question(pk, body["FUNCTION-CODE"], codec.REQUEST, layout.write(fields))
