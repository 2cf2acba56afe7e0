"""Reads order events as the API shows them, by HTTP and on the stream alike."""

import json
from collections.abc import Collection
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from django.utils.translation import gettext
from ninja import Schema
from psycopg.rows import namedtuple_row

from console.account_lists import split
from console.bulk import fast_cursor
from protocols.text import NO_TEXT, Text
from sessions_app.models import Line, Order, OrderEvent, OrderState
from sessions_app.models.orders import unscale
from sessions_app.orders import events
from sessions_app.orders.cursors import Gaps

# The most events that one read looks through, however few of them its token may see.
MAX_SCANNED = 20_000

_ENDS = """
    SELECT (SELECT max(id) FROM sessions_app_orderevent WHERE id <= %(horizon)s) AS newest, (
        SELECT max(id) FROM (
            SELECT id FROM sessions_app_orderevent WHERE id > %(after)s AND id <= %(horizon)s
            ORDER BY id LIMIT %(scanned)s
        ) AS scanned
    ) AS last_scanned
"""
_ACCOUNTS = "SELECT * FROM unnest(%(numbers)s::int8[], %(brokers)s::text[])"
# OFFSET 0 keeps the planner to one index look-up for each event, whatever the tables' statistics say.
# A trade number comes twice if the trade was voided and reported again: the nth event has the nth fill.
_EVENTS = f"""
    SELECT event.*, terms.*, fill.* FROM sessions_app_orderevent AS event
    CROSS JOIN LATERAL (
        SELECT client_id, account, symbol, side, order_no, decimals, business, line_id,
            (SELECT name FROM sessions_app_line WHERE id = line_id) AS line, scope.broker, trading_session
        FROM sessions_app_order AS own
        JOIN sessions_app_ordernumberscope AS scope ON scope.id = number_scope_id
        WHERE own.id = event.order_id OFFSET 0
    ) AS terms
    LEFT JOIN LATERAL (
        SELECT at AS traded_at, quantity AS fill_quantity, price AS fill_price, second_leg_price
        FROM sessions_app_fill WHERE event.trade_no IS NOT NULL AND order_id = event.order_id
            AND trade_no = event.trade_no
        ORDER BY id LIMIT 1 OFFSET (
            SELECT count(*) FROM sessions_app_orderevent AS earlier
            WHERE event.trade_no IS NOT NULL AND earlier.order_id = event.order_id
                AND earlier.id + 0 < event.id AND earlier.type = event.type
                AND earlier.trade_no = event.trade_no
        )
    ) AS fill ON true
    WHERE event.id > %(after)s AND event.id <= %(end)s
        AND (%(lines)s::text[] IS NULL OR terms.line = ANY(%(lines)s::text[]))
        AND (%(brokers)s::text[] IS NULL OR (account, '') IN ({_ACCOUNTS})
            OR (account, terms.broker::text) IN ({_ACCOUNTS}))
    ORDER BY event.id LIMIT %(limit)s
"""


class OrderEventOut(Schema):
    cursor: int
    type: OrderEvent.Type
    # When twlink stored it.
    at: datetime
    order_id: int
    client_id: str | None
    line: str | None
    broker: str | None
    trading_session: date
    business: str | None
    order_no: str
    account: str
    symbol: str
    side: str
    # The trade's, for `fill` and `voided`. Otherwise the order's.
    price: str | None
    quantity: int
    # How the order stood after the event.
    state: OrderState
    order_price: str | None
    order_quantity: int
    filled: int
    leaves: int
    # Only for `fill` and `voided`.
    trade_no: str | None
    traded_at: datetime | None
    leg_prices: list[str] | None
    status_code: int
    reason: str


class Batch(NamedTuple):
    items: list[dict[str, Any]]
    # Where to resume. It also passes the events that the reader may not see.
    cursor: int
    newest: int
    is_held_back: bool

    @property
    def has_more(self) -> bool:
        return self.cursor < self.newest


def read(
    after: int | None, lines: Collection[str] | None, limit: int, accounts: Collection[str] | None = None
) -> Batch:
    """Read the events of these lines and accounts, or of all, that follow a cursor, or else the oldest kept.

    The cursor that it returns is a committed event's, so no crash can give its number to another.
    """
    if after is None:
        after = Gaps.load().oldest
    position = events.position()
    terms = {"after": after, "horizon": position.horizon, "scanned": MAX_SCANNED, "limit": limit}
    rows: list[Any] = []
    with fast_cursor() as cursor:
        ((newest, end),) = cursor.execute(_ENDS, terms).fetchall()
        if end:
            cursor.row_factory = namedtuple_row
            names = None if lines is None else list(lines)
            brokers, numbers = (
                map(list, zip(*map(split, accounts), strict=True)) if accounts else (None, None)
            )
            own = {"lines": names, "brokers": brokers, "numbers": numbers}
            rows = cursor.execute(_EVENTS, {**terms, **own, "end": end}).fetchall()
    # Checked last, since retention may have dropped events during the read.
    Gaps.load().check(after, position.last_taken)
    reached = rows[-1].id if len(rows) == limit else end or after
    explaining = Line.with_retired.in_bulk({row.line_id for row in rows if row.status})
    items = [_present(row, explaining.get(row.line_id)) for row in rows]
    return Batch(items, reached, max(newest or 0, reached), position.is_held_back)


@lru_cache(4096)
def _terms(account: int, side: int, symbol: str) -> Order:
    """An order to word these terms. Making one costs more than the rest of an event."""
    return Order(account=account, side=side, symbol=symbol)


@lru_cache(4096)
def _shown_price(price: int, decimals: int | None) -> str | None:
    return None if decimals is None else str(unscale(price, decimals))


def _present(row: Any, line: Line | None) -> dict[str, Any]:
    order = _terms(row.account, row.side, row.symbol)

    def shown(price: int) -> str | None:
        return _shown_price(price, row.decimals)

    is_trade = row.traded_at is not None
    legs = (row.fill_price, row.second_leg_price)[: 1 + order.is_spread]
    reason = Text.from_json(json.loads(row.note)) if row.note else NO_TEXT
    if not reason and row.status and line:
        reason = line.venue.explain(row.status, row.business)
    return {
        "cursor": row.id,
        "type": row.type,
        "at": row.at,
        "order_id": row.order_id,
        "client_id": row.client_id or None,
        "line": row.line,
        "broker": row.broker or None,
        "trading_session": row.trading_session,
        "business": row.business or None,
        "order_no": row.order_no,
        "account": order.shown_account,
        "symbol": row.symbol,
        "side": order.side_name,
        "price": shown(row.fill_price if is_trade else row.price),
        "quantity": row.fill_quantity if is_trade else row.quantity,
        "state": row.state,
        "order_price": shown(row.price),
        "order_quantity": row.quantity,
        "filled": row.filled,
        "leaves": row.leaves,
        "trade_no": row.trade_no,
        "traded_at": row.traded_at,
        "leg_prices": [shown(leg) for leg in legs] if is_trade and row.decimals is not None else None,
        "status_code": row.status,
        "reason": reason.render(gettext) if reason else "",
    }
