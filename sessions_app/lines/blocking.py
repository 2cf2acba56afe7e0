"""Does a kill switch block this? The one answer, as SQL, so that the statement that sends can ask it."""

from django.db.models import BigIntegerField
from django.db.models.expressions import RawSQL

from console import statements
from sessions_app.models import KillSwitch, Line
from sessions_app.models.kill_switch import ACTIVE

# Listed, rather than "not released", so that the indexes serve however long the history grows.
_ACTIVE = "({})".format(", ".join(f"'{state.value}'" for state in ACTIVE))
# Most of the time there is none, and a statement about many orders can ask this just once.
ANY_SWITCH = f"EXISTS (SELECT FROM sessions_app_killswitch WHERE state IN {_ACTIVE})"


def switch_on(*line_ids: str, branch: str | None = None) -> str:
    """Return SQL for the id of the oldest switch that blocks any of these lines or this branch, or null.

    Each argument is SQL, for a line's id or a broker code. A switch blocks until its release is confirmed.
    """
    on_lines = f"""(
        SELECT min(leg.switch_id) FROM sessions_app_killleg AS leg
        JOIN sessions_app_killleg_lines AS covered ON covered.killleg_id = leg.id
        WHERE leg.state IN {_ACTIVE} AND covered.line_id IN ({", ".join(line_ids)})
    )"""
    if branch is None:
        return on_lines
    # A switch on a whole firm has all of the firm's lines.
    return f"""least({on_lines}, (
        SELECT min(switch.id + 0) FROM sessions_app_killswitch AS switch
        WHERE switch.state IN {_ACTIVE} AND switch.scope = 'broker' AND switch.firm = ''
          AND switch.target = {branch}
    ))"""


def switch_on_request(table: str, carrier: str = "NULL") -> str:
    """Return the same for a row of the requests table. Only what adds risk is ever blocked.

    A sibling is no way around a switch, so the line that would send it and its order's line both count.
    """
    orders_line = f"(SELECT line_id FROM sessions_app_order WHERE id = {table}.order_id)"
    branch = f"(SELECT broker FROM sessions_app_ordernumberscope WHERE id = {table}.number_scope_id)"
    switch = switch_on(carrier, f"{table}.line_id", orders_line, branch=branch)
    return f"(CASE WHEN {table}.adds_risk THEN {switch} END)"


# Annotations, for a queryset of lines and for one of requests.
LINES_SWITCH = RawSQL(switch_on("sessions_app_line.id"), [], BigIntegerField())
REQUESTS_SWITCH = RawSQL(switch_on_request("sessions_app_request"), [], BigIntegerField())


def blocking(line: Line) -> KillSwitch | None:
    """Return the switch that forbids new orders on this line, if any."""
    ((switch_id,),) = statements.execute(f"SELECT {switch_on('%s')}", [line.pk])
    return KillSwitch.objects.get(pk=switch_id) if switch_id else None
