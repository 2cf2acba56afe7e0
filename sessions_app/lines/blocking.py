"""Does a kill switch block this? The one answer, as SQL, so that the statement that sends can ask it."""

import json
from collections.abc import Callable
from typing import cast

from django.db.models import BigIntegerField
from django.db.models.expressions import RawSQL

from console import statements
from sessions_app.models import KillSwitch, Line, Request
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


def picks(column: Callable[[str], str], terms: str, branch: str) -> str:
    """Return SQL that says whether a switch on an account, a sender or a product picks an order.

    `column` gives SQL for the switch's columns. `terms` is a row with an account, a sender and a symbol.
    """
    return f"""CASE {column("scope")}
        WHEN 'account' THEN {terms}.account = {column("account")}
            AND ({column("branch")} = '' OR {column("branch")} = {branch})
        WHEN 'sender' THEN {terms}.sender IN ({column("target")}, 'token:' || {column("target")})
        WHEN 'product' THEN {terms}.symbol ~ {column("pattern")}
    END"""


def switch_on_terms(terms: str, branch: str) -> str:
    """Return SQL for the id of the oldest switch that picks this row, or null."""
    return f"""(
        SELECT min(switch.id + 0) FROM sessions_app_killswitch AS switch
        WHERE switch.state IN {_ACTIVE} AND {picks("switch.{}".format, terms, branch)}
    )"""


def terms_of(request: str) -> str:
    """Return SQL for the rows that `picks` should try for a request: its sender, order and subjects."""
    return f"""(
        SELECT NULL::int8 AS account, {request}.actor::text AS sender, NULL::text AS symbol
        UNION ALL SELECT account, sender, symbol FROM sessions_app_order WHERE id = {request}.order_id
        UNION ALL SELECT account, NULL, symbol
            FROM jsonb_to_recordset({request}.subjects) AS subject(account int8, symbol text)
    )"""


def switch_on_request(table: str, carrier: str = "NULL") -> str:
    """Return SQL for the oldest switch of any scope that blocks a row of the requests table, or null.

    Only what adds risk is ever blocked. A sibling is no way around a switch, so the line that would send it
    and its order's line both count.
    """
    orders_line = f"(SELECT line_id FROM sessions_app_order WHERE id = {table}.order_id)"
    branch = f"(SELECT broker FROM sessions_app_ordernumberscope WHERE id = {table}.number_scope_id)"
    switch = switch_on(carrier, f"{table}.line_id", orders_line, branch=branch)
    selective = f"(SELECT min({switch_on_terms('terms', branch)}) FROM {terms_of(table)} AS terms)"
    return f"(CASE WHEN {table}.adds_risk AND {ANY_SWITCH} THEN least({switch}, {selective}) END)"


# Annotations, for a queryset of lines and for one of requests.
LINES_SWITCH = RawSQL(switch_on("sessions_app_line.id"), [], BigIntegerField())
REQUESTS_SWITCH = RawSQL(switch_on_request("sessions_app_request"), [], BigIntegerField())


_ON_DRAFT = f"""
    SELECT {switch_on_request("draft")} FROM jsonb_to_record(%s::jsonb) AS draft(
        adds_risk bool, line_id int8, number_scope_id int8, order_id int8, actor text, subjects jsonb)
"""


def switch_on_draft(request: Request) -> int | None:
    """Return the id of the switch that blocks a request which is not yet stored, if any."""
    names = ("adds_risk", "line_id", "number_scope_id", "order_id", "actor", "subjects")
    ((switch_id,),) = statements.execute(
        _ON_DRAFT, [json.dumps({name: vars(request)[name] for name in names})]
    )
    return cast(int | None, switch_id)


def blocking(line: Line) -> KillSwitch | None:
    """Return the switch that forbids new orders on this line, if any."""
    ((switch_id,),) = statements.execute(f"SELECT {switch_on('%s')}", [line.pk])
    return KillSwitch.objects.get(pk=switch_id) if switch_id else None
