"""Order numbers: the line's prefix and four more characters, from one sequence that never starts over."""

import string

from django.db import connection

from console import statements
from console.errors import Conflict
from protocols.text import Text
from sessions_app.models import Line, OrderNumberScope

SEQUENCE = "sessions_app_order_numbers"
# Capitals only, since they are read out on the phone.
DIGITS = string.digits + string.ascii_uppercase
WIDTH = 4
MAX_LEAPS = 24

# As many serial numbers as `count` asks for.
SERIALS = f"ARRAY(SELECT nextval('{SEQUENCE}') FROM generate_series(1, %(count)s::int))"


def choose(line: Line, scope: OrderNumberScope, wanted: str | None = None) -> str:
    if wanted:
        with connection.cursor() as cursor:  # a sibling line may be asking for it at the same moment
            cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, %s))", [wanted, scope.pk])
        if is_taken(scope, wanted):
            raise in_use(wanted)
        return wanted
    for leap in range(MAX_LEAPS):
        ((serial,),) = statements.execute(f"SELECT nextval('{SEQUENCE}')")
        if not is_taken(scope, number := spell(line, serial)):
            return number
        # Another system, or this one before a restore, has been here.
        statements.execute(f"SELECT setval('{SEQUENCE}', nextval('{SEQUENCE}') + %s)", [2**leap + 100])
    raise Conflict(Text("No order number is free. Give the line another order_prefix."))


def in_use(number: str) -> Conflict:
    return Conflict(Text("Order number %(number)s is already in use in this session.", number=number))


def taken_sql(scope_id: str, number: str) -> str:
    """Return SQL for whether a number is taken. Orders, quotes and quote requests share one set (3.2)."""
    return f"""(
        EXISTS (SELECT FROM sessions_app_order
            WHERE number_scope_id = {scope_id} AND order_no = {number} COLLATE "C" AND holds_number OFFSET 0)
        OR EXISTS (SELECT FROM sessions_app_request
            WHERE number_scope_id = {scope_id} AND order_no = {number} OFFSET 0)
    )"""


def is_taken(scope: OrderNumberScope, number: str) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {taken_sql('%(scope)s', '%(number)s')}", {"scope": scope.pk, "number": number}
        )
        return bool(cursor.fetchone()[0])


def spell(line: Line, serial: int) -> str:
    places = (DIGITS[serial // len(DIGITS) ** place % len(DIGITS)] for place in reversed(range(WIDTH)))
    return line.order_prefix + "".join(places)
