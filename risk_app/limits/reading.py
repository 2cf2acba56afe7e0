"""The ledger's SQL. Its plans are kept, so call `keep_to_indexes` or take the limits' lock first."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from console import statements

# How many events or orders one statement reads.
STEP = 5000
# How many of the newest fills are searched for fresh trades, when a ledger is loaded.
LATE_FILLS = 2000
NO_END = 2**63 - 1
SERVER = "pg_postmaster_start_time()::text"

_BY_INDEX = """
    SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
        set_config('plan_cache_mode', 'force_generic_plan', true)
"""
_COLUMNS = (
    "id, number_scope_id, account, sender, symbol, business, side, state, quantity, filled, leaves, removed"
)
# The orders in `changed`, each with its latest trade if `has_traded`.
_CHANGED = f"""
    SELECT json_agg(json_build_array({_COLUMNS}, CASE WHEN has_traded AND decimals IS NOT NULL THEN (
        SELECT json_build_array(extract(epoch FROM fill.at), fill.price, own.decimals)
        FROM sessions_app_fill AS fill WHERE fill.order_id = own.id AND voided_at IS NULL
        ORDER BY fill.at DESC, fill.id DESC LIMIT 1
    ) END))
    FROM changed, LATERAL (
        SELECT {_COLUMNS}, decimals FROM sessions_app_order WHERE id = changed.order_id OFFSET 0
    ) AS own
"""
# Each block trade's last request of each kind, and the reprices that may yet enlarge an order.
_EXTRAS = """
    SELECT json_agg(json_build_array(id, number_scope_id, order_id, is_filled) ORDER BY id) FROM (
        SELECT request.*, trade.state = 'filled' AS is_filled FROM sessions_app_blocktrade AS trade, LATERAL (
            SELECT DISTINCT ON (body ->> 'code') id, number_scope_id, order_id FROM sessions_app_request
            WHERE block_trade_id = trade.id AND adds_risk AND state <> 'withdrawn'
            ORDER BY body ->> 'code', id DESC
        ) AS request
        WHERE trade.id > %(last_old_block)s AND trade.state NOT IN ('cancelled', 'failed')
        UNION ALL SELECT request.*, false FROM unnest(%(growable)s::int8[]) AS wanted(id), LATERAL (
            SELECT id, number_scope_id, order_id FROM (
                SELECT * FROM sessions_app_request WHERE order_id = wanted.id OFFSET 0
            ) AS own
            WHERE kind = 'reprice' AND (state IN ('queued', 'sent', 'in_doubt') OR may_have_worked)
        ) AS request
    ) AS extra
"""
# One statement, so that the events, the orders and the extras are all of one instant.
_STEP = f"""
    WITH unread AS (
        SELECT event.* FROM unnest(%(firsts)s::int8[], %(lasts)s::int8[]) AS span(first, last), LATERAL (
            SELECT id, order_id, type FROM sessions_app_orderevent
            WHERE id BETWEEN span.first AND span.last ORDER BY id LIMIT {STEP}
        ) AS event
    ), changed AS (
        SELECT order_id, bool_or(type = 'fill') AS has_traded FROM unread
        WHERE type NOT IN ('sent', 'change_rejected') GROUP BY order_id
    )
    SELECT {SERVER}, (SELECT json_agg(id ORDER BY id) FROM unread), ({_CHANGED}), ({_EXTRAS})
"""
_LATELY_FILLED = f"""
    WITH changed AS (
        SELECT DISTINCT order_id, true AS has_traded
        FROM (SELECT order_id FROM sessions_app_fill ORDER BY id DESC LIMIT {LATE_FILLS}) AS newest
    ) {_CHANGED}
"""
_IN_SCOPE = f"""
    SELECT max(id), json_agg(json_build_array({_COLUMNS}, NULL))
        FILTER (WHERE filled > 0 OR state IN ('queued', 'sent', 'in_doubt', 'open'))
    FROM (
        SELECT {_COLUMNS} FROM sessions_app_order
        WHERE number_scope_id + 0 = %(scope)s::int8 AND id > %(after)s::int8
        ORDER BY number_scope_id + 0, id LIMIT {STEP}
    ) AS page
"""


class Unread:
    """The event ids that have not been seen: all from some id up, and the gaps below it.

    A gap's event may be committed later. Unlike a reader of the stream, limits cannot wait for it.
    """

    def __init__(self, after: int) -> None:
        self.spans = [(after + 1, NO_END)]

    @property
    def has_gaps(self) -> bool:
        return len(self.spans) > 1

    def remove(self, ids: Sequence[int]) -> None:
        """`ids` are in rising order."""
        spans = []
        for first, last in self.spans:
            following = first
            for seen in ids[bisect_left(ids, first) : bisect_right(ids, last)]:
                if seen > following:
                    spans.append((following, seen - 1))
                following = seen + 1
            if following <= last:
                spans.append((following, last))
        self.spans = spans

    def drop_through(self, horizon: int) -> None:
        self.spans = [(max(first, horizon + 1), last) for first, last in self.spans if last > horizon]


class Step(NamedTuple):
    server: str
    event_ids: list[int]
    orders: list[list[Any]]
    extras: list[list[Any]]


def keep_to_indexes() -> None:
    """Until the transaction ends. These tables grow faster than their statistics."""
    statements.execute(_BY_INDEX)


def step(unread: Unread, growable: Collection[int], last_old_block: int) -> Step:
    firsts, lasts = zip(*unread.spans, strict=True)
    terms = {"firsts": _array(firsts), "lasts": _array(lasts), "growable": _array(growable)}
    ((server, *lists),) = statements.execute(_STEP, terms | {"last_old_block": last_old_block})
    return Step(server, *(each or [] for each in lists))


def orders_in(scope_id: int) -> Iterator[list[list[Any]]]:
    """Yield the scope's orders that are working or have fills, a page at a time."""
    after = 0
    while after is not None:
        ((after, rows),) = statements.execute(_IN_SCOPE, {"scope": scope_id, "after": after})
        yield rows or []


def lately_filled() -> list[list[Any]]:
    return statements.execute(_LATELY_FILLED)[0][0] or []


def _array(numbers: Iterable[int]) -> str:
    return "{" + ",".join(map(str, numbers)) + "}"
