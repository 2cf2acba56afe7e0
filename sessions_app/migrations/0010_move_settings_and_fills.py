"""Moves each line's venue settings into one column, and each order's packed fills into rows."""

import struct
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from django.db import migrations

from protocols.records import RecordError
from protocols.taifex.executions import READERS
from protocols.taifex.framing import TYPE_OFFSET
from protocols.taifex.layouts import TYPE_NAMES
from protocols.twse.trades import read_trade

TAIFEX_KEYS = (
    "fcm_id", "cm_id", "session_id", "system_type", "max_block_quantity", "cancel_order_sec", "short_reports",
    "subscribe_b50", "target_id", "receive_rate", "copy_of",
)
STOCK_KEYS = (
    "socket_id", "function", "business", "extended", "silence_seconds", "heartbeat_seconds", "reply_seconds",
)
# A packed fill is a line's id, what was left, the quantity and two prices. A stock fill had
# LAST_RECNO less its RECNO in place of what was left. A packed step is a line's id and a position.
FILL, STEP = struct.Struct("<IIIqq"), struct.Struct("<IQ")
LAST_RECNO, FILED = 99_999_999, 0
TAIPEI = ZoneInfo("Asia/Taipei")
BATCH = 5000

SCOPES = """
    UPDATE sessions_app_ordernumberscope SET family = 'stock', broker = split_part(market, '/', 2),
        firm = left(split_part(market, '/', 2), 3)
    WHERE market LIKE '%/%';

    UPDATE sessions_app_ordernumberscope AS scope SET family = 'taifex', broker = coalesce(
        (SELECT min(broker) FROM sessions_app_line WHERE fcm_id = member AND market = 'taifex-' || system_type),
        (SELECT min(broker) FROM sessions_app_brokernumber AS listed
         JOIN sessions_app_referencetable AS file ON file.id = table_id
         WHERE listed.number = member AND market = 'taifex-' || system_type),
        '')
    WHERE market LIKE 'taifex-%';
    UPDATE sessions_app_ordernumberscope SET firm = left(broker, 4) WHERE family = 'taifex';
"""
# priced_at also said that a stock order was confirmed, and status 1 that B50 had listed an expiry.
ORDERS = """
    UPDATE sessions_app_order SET
        is_confirmed = priced_at <> 0 OR fills <> '' OR state IN ('open', 'filled', 'expired')
            OR (business = '' AND trail <> '' AND (state = 'cancelled' OR (state = 'in_doubt' AND leaves = 0))),
        expiry_confirmed = state = 'expired' AND status = 1 AND business = '',
        priced_at = CASE WHEN business = '' THEN priced_at ELSE 0 END;

    INSERT INTO sessions_app_orderevent (order_id, type, state, price, quantity, filled, leaves, status, note)
    SELECT id, 'restated', state, price, quantity, filled, leaves, status, withdrawal
    FROM sessions_app_order ORDER BY id;
"""
REQUESTS = """
    UPDATE sessions_app_request SET carrier_id = line_id
    WHERE carrier_id IS NULL AND sent_at IS NOT NULL AND business = '';
    UPDATE sessions_app_request SET may_have_worked = true
    WHERE note ->> 'template' = 'The exchange did not say whether it took effect. The order is queried.';
"""
FRAMES = """
    SELECT frame.line_id, frame.position, at, data FROM unnest(%s::int8[], %s::int8[]) AS wanted(line, position)
    JOIN sessions_app_frame AS frame ON frame.line_id = wanted.line AND frame.position = wanted.position
    UNION ALL SELECT 0, id, at, data FROM sessions_app_filedreport WHERE id = ANY(%s::int8[])
"""


def move_settings(apps, schema_editor):
    for line in apps.get_model("sessions_app", "Line").objects.using(schema_editor.connection.alias):
        if line.protocol.startswith("taifex"):
            line.settings = {key: getattr(line, key) for key in TAIFEX_KEYS}
            # Orders that give no flag have gone as 2, and still do until an admin chooses.
            line.settings |= {"investor_flag": "", "fallback_investor_flag": "2"}
            member = line.broker if line.fcm_id is None else line.fcm_id
            line.identity = f"{line.system_type}/{member}/{line.session_id}"
        else:
            line.settings = {key: getattr(line, key) for key in STOCK_KEYS} | {"sequence_digits": None}
            line.identity = f"{line.protocol.removesuffix('-tmp')}/{line.broker}/{line.socket_id}"
        line.save(update_fields=["settings", "identity"])


def unpack_fills(apps, schema_editor):
    database, last = schema_editor.connection, 0
    Fill = apps.get_model("sessions_app", "Fill")
    orders = apps.get_model("sessions_app", "Order").objects.using(database.alias).exclude(fills=b"")
    columns = ("id", "order_no", "business", "created_at", "fills", "trail")
    while batch := list(orders.filter(pk__gt=last).order_by("pk").values_list(*columns, named=True)[:BATCH]):
        last, frames = batch[-1].id, _frames(database, batch)
        Fill.objects.using(database.alias).bulk_create(
            [Fill(**fill) for order in batch for fill in _fills(order, frames)]
        )


def _frames(database, orders):
    steps = [step for order in orders for step in STEP.iter_unpack(order.trail)]
    filed = [position for line, position in steps if line == FILED]
    with database.cursor() as cursor:
        cursor.execute(FRAMES, [[line for line, _ in steps], [position for _, position in steps], filed])
        return {(line, position): (at, bytes(data)) for line, position, at, data in cursor.fetchall()}


def _fills(order, frames):
    """The packed fills say what was counted. The journal adds each one's time, where it still has the report."""
    reports = (frames[step] for step in STEP.iter_unpack(order.trail) if step in frames)
    times = dict(filter(None, (_key_and_time(order, *report) for report in reports)))
    sightings = defaultdict(list)
    for line, key, *terms in FILL.iter_unpack(order.fills):
        sightings[key].append((line, terms))
    for key in sorted(sightings, reverse=True):
        quantity, price, second_leg_price = first = sightings[key][0][1]
        yield {
            "order_id": order.id,
            "trade_no": str(LAST_RECNO - key) if order.business else f"{order.order_no}-{key}",
            "at": times.get(key, order.created_at),
            "quantity": quantity,
            "price": price,
            "second_leg_price": second_leg_price,
            "seen_on": [line for line, terms in sightings[key] if terms == first],
        }


def _key_and_time(order, arrived, data):
    if order.business:
        try:
            trade = read_trade(data)
        except RecordError:
            return None
        midnight = arrived.astimezone(TAIPEI).replace(hour=0, minute=0, second=0, microsecond=0)
        at = midnight + timedelta(milliseconds=trade.milliseconds)
        return LAST_RECNO - trade.trade_no, at - timedelta(days=at > arrived + timedelta(hours=1))
    report = READERS[TYPE_NAMES[data[TYPE_OFFSET]]](data)
    if not report.fill_quantity:
        return None
    at = datetime.fromtimestamp(report.milliseconds / 1000, UTC) if report.milliseconds > 0 else arrived
    return report.leaves, at


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0009_venue_settings_fills_and_events")]

    operations = [
        migrations.RunSQL(SCOPES),
        migrations.RunSQL(ORDERS),
        migrations.RunSQL(REQUESTS),
        migrations.RunPython(move_settings),
        migrations.RunPython(unpack_fills),
    ]
