"""What a switch would cancel, before it is engaged."""

from typing import NamedTuple

from console import bulk, statements
from console.bulk import as_array
from sessions_app.kill_switch import sweep, switches, targets
from sessions_app.kill_switch.machine import scopes
from sessions_app.models import KillSwitch, Line
from sessions_app.orders import coverage

# The three names hide the tables, so that the switch is counted by the sweep's own SQL with nothing stored.
_COUNT = """
    WITH sessions_app_killswitch AS (
        SELECT * FROM json_populate_recordset(NULL::sessions_app_killswitch, %(switch)s::json)
    ), sessions_app_killleg AS (SELECT 0 AS id, 0 AS switch_id
    ), sessions_app_killleg_lines AS (SELECT 0 AS killleg_id, unnest(%(lines)s::int8[]) AS line_id)
    SELECT (
        SELECT count(*) FROM sessions_app_order
        WHERE state IN ('sent', 'in_doubt', 'open') AND leaves > 0 AND {orders}
    ) + (SELECT count(*) FROM sessions_app_blocktrade WHERE id = ANY(%(trades)s::int8[]) AND {trades}), (
        SELECT count(*) FROM sessions_app_order
        WHERE state = 'queued' AND {orders} AND client_id <> '' AND client_id = ANY(ARRAY(
            SELECT client_id::text FROM sessions_app_request WHERE state = 'queued' AND kind = 'new'))
    )
"""


class Preview(NamedTuple):
    # Not stored.
    switch: KillSwitch
    open_orders: int
    queued: int


def of(scope: str, target: str) -> Preview:
    """Raises what engaging it would."""
    targets.require_known(scope, target)
    lines = scopes.order_lines(Line.objects.select_related("schedule"))
    selection = scopes.select(scope, target.strip(), lines, switches.branches_of(lines))
    switch = targets.resolve(KillSwitch(pk=0, **selection._asdict()))
    sql = _COUNT.format(
        orders=coverage.orders_condition(switch, "0"), trades=coverage.block_trades_condition(switch, "0")
    )
    terms = {
        "switch": bulk.as_json([switch]),
        "lines": as_array([line.pk for line in lines if selection.covers(line)]),
        "trades": as_array(sweep.resting_block_trades().values_list("pk", flat=True)),
    }
    return Preview(switch, *statements.execute(sql, terms)[0])
