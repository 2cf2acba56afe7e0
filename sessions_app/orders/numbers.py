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

_IS_TAKEN = """
    SELECT FROM sessions_app_order
    WHERE number_scope_id = %(scope)s AND order_no = %(number)s AND holds_number
    UNION ALL SELECT FROM sessions_app_request WHERE number_scope_id = %(scope)s AND order_no = %(number)s
"""


def choose(line: Line, scope: OrderNumberScope, wanted: str | None = None) -> str:
    if wanted:
        with connection.cursor() as cursor:  # a sibling line may be asking for it at the same moment
            cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, %s))", [wanted, scope.pk])
        if is_taken(scope, wanted):
            raise Conflict(Text("Order number %(number)s is already in use in this session.", number=wanted))
        return wanted
    for leap in range(MAX_LEAPS):
        ((serial,),) = statements.execute(f"SELECT nextval('{SEQUENCE}')")
        if not is_taken(scope, number := line.order_prefix + _spell(serial)):
            return number
        # Another system, or this one before a restore, has been here.
        statements.execute(f"SELECT setval('{SEQUENCE}', nextval('{SEQUENCE}') + %s)", [2**leap + 100])
    raise Conflict(Text("No order number is free. Give the line another order_prefix."))


def is_taken(scope: OrderNumberScope, number: str) -> bool:
    """Orders, quotes and quote requests share one set of numbers (3.2)."""
    with connection.cursor() as cursor:
        cursor.execute(_IS_TAKEN, {"scope": scope.pk, "number": number})
        return bool(cursor.rowcount)


def _spell(serial: int) -> str:
    return "".join(DIGITS[serial // len(DIGITS) ** place % len(DIGITS)] for place in reversed(range(WIDTH)))
