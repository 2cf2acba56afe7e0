"""What must hold of every order in the database, whatever its venue and whatever has happened."""

import json
from collections import defaultdict
from itertools import pairwise

from psycopg.rows import namedtuple_row

from scripts.rig import until
from sessions_app.orders.state import TRANSITIONS

STANDING = ("state", "price", "quantity", "filled", "leaves")


def check(database, reader):
    with database.transaction(), database.cursor(row_factory=namedtuple_row) as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        orders, events, fills = (
            cursor.execute(f"SELECT * FROM sessions_app_{table} ORDER BY id").fetchall()
            for table in ("order", "orderevent", "fill")
        )
    events_of, fills_of = _by_order(events), _by_order(fills)
    for order in orders:
        _check_events(order, events_of[order.id])
        _check_fills(order, fills_of[order.id], events_of[order.id])
    if events:
        _check_reader(reader, [event.id for event in events])


def _by_order(rows):
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.order_id].append(row)
    return grouped


def _check_events(order, events):
    assert events[0].type == "queued", order
    assert [getattr(events[-1], key) for key in STANDING] == [getattr(order, key) for key in STANDING], order
    for before, after in pairwise(event.state for event in events):
        assert after == before or after in TRANSITIONS[before], order
    assert sum(event.type == "sent" for event in events) <= 1, order


def _check_fills(order, fills, events):
    assert sum(fill.quantity for fill in fills if not fill.voided_at) == order.filled, order
    announced = [event.trade_no for event in events if event.type == "fill"]
    assert announced == [fill.trade_no for fill in fills], order


def _check_reader(reader, stored):
    def caught_up():
        print(file=reader.stdin, flush=True)
        seen = json.loads(reader.stdout.readline())
        return seen if seen and seen[-1] >= stored[-1] else None

    seen = until(caught_up)
    assert seen == sorted(set(seen))
    assert not set(stored) - set(seen)
