"""Stores refusals: one statement for a whole group, which does not wait for the disk."""

import json
import logging
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import lru_cache
from itertools import islice
from typing import Any

from django.conf import settings
from django.db import OperationalError, connection, transaction
from django.utils import translation
from django.utils.translation import gettext

from console import bulk, statements
from console.errors import Refusal
from protocols.text import Text
from risk_app.accounts.values import number_in
from risk_app.models import RefusedOrder
from sessions_app.interfaces import FAMILIES
from sessions_app.models import Order, Request
from sessions_app.models.requests import OWN_ACTOR
from sessions_app.orders.submissions import Check, Submission, Unread

# Of one sender's refusals with one status, in each web process. The rest are counted.
KEPT_AT_ONCE, KEPT_A_SECOND = 1000, 1
MAX_TERMS, MAX_TERM_LENGTH, MAX_CAUSE_LENGTH = 30, 200, 600
_KEPT_PURPOSES = ("order.", "quote.", "block.", "message.")
# PostgreSQL holds neither NUL nor half of a character.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

# Sorted, so that two processes cannot lock the same counts in opposite orders.
_STORE = f"""
    WITH kept AS ({bulk.insert_sql(RefusedOrder, "kept")}), counted AS (
        INSERT INTO risk_app_unkeptrefusals AS earlier (minute, sender, status, count)
        SELECT date_trunc('minute', statement_timestamp()), sender, status, count
        FROM json_to_recordset(%(unkept)s::json) AS new(sender text, status int, count int) ORDER BY 2, 3
        ON CONFLICT (minute, sender, status) DO UPDATE SET count = earlier.count + excluded.count
    )
    SELECT CASE WHEN %(is_alone)s THEN set_config('synchronous_commit', 'off', true) END
"""

logger = logging.getLogger(__name__)


class Allowance:
    """A token bucket for each sender and status, so that one flood hides no other refusal."""

    def __init__(self) -> None:
        self._buckets: dict[tuple[str, int], tuple[float, float]] = {}
        self._lock = threading.Lock()

    def take(self, key: tuple[str, int], now: float) -> bool:
        with self._lock:
            left, then = self._buckets.get(key, (KEPT_AT_ONCE, now))
            left = min(KEPT_AT_ONCE, left + max(0, now - then) * KEPT_A_SECOND)
            self._buckets[key] = left - (left >= 1), now
        return left >= 1


allowance = Allowance()


class RefusalRecorder(Check):
    def on_refused(self, submissions: Sequence[Submission]) -> None:
        record(_as_call(each, each.error) for each in submissions if each.error)

    def on_unread(self, calls: Sequence[Unread]) -> None:
        record(calls)


def _store(kept: Sequence[RefusedOrder], unkept: Mapping[tuple[str, int], int]) -> None:
    counts = [{"sender": sender, "status": status, "count": n} for (sender, status), n in unkept.items()]
    # A caller's own transaction must survive a failure here, and must still wait for the disk.
    is_alone = not connection.in_atomic_block
    with nullcontext() if is_alone else transaction.atomic():
        statements.execute(
            _STORE, {"kept": bulk.as_json(kept), "unkept": json.dumps(counts), "is_alone": is_alone}
        )


def _as_call(submission: Submission, error: Exception) -> Unread:
    terms = {key: value for key, value in submission.asked.items() if key != "purpose"}
    for key in ("client_id", "broker"):
        if value := getattr(submission.ticket, key, None):
            terms[key] = value
    if "account" in terms and "broker" not in terms and not submission.pool:
        terms["broker"] = submission.lines[0].broker
    # Not for a call that was never read: its sender can see this row, and perhaps not the order.
    if submission.purpose.startswith("order.") and (order_id := submission.purpose.partition(" ")[2]):
        order = Order.objects.select_related("number_scope").get(pk=order_id)
        terms |= {"account": order.shown_account, "broker": order.number_scope.broker, "symbol": order.symbol}
    elif submission.request and "account" not in terms:
        terms |= _first_account(submission, submission.request)
    destination = (submission.pool or submission.lines[0]).name
    return Unread(submission.actor.name, submission.purpose, destination, terms, error)


def _first_account(submission: Submission, request: Request) -> dict[str, str]:
    """A bid or a block trade has its accounts inside its message."""
    found = {"broker": request.number_scope.broker}
    if order := request.order:
        return found | {"account": order.shown_account, "symbol": order.symbol}
    rules = FAMILIES[request.line.venue.family].order_rules.accounts
    uses = rules.uses_without_order(submission.ticket, request)
    return found | {"account": f"{uses[0].account:07}"} if uses else found


def record(calls: Iterable[Unread], counted: Mapping[tuple[str, int], int] | None = None) -> None:
    """It never raises, since the group's other orders are stored and must get their answers."""
    try:
        kept, unkept, now = [], Counter(counted or {}), time.monotonic()
        for call in calls:
            if call.sender != OWN_ACTOR and call.purpose.startswith(_KEPT_PURPOSES):
                if not (refusal := _as_refusal(call.error)):
                    continue
                if allowance.take(key := (call.sender, refusal[0]), now):
                    kept.append(_row(call, *refusal))
                else:
                    unkept[key] += 1
        if kept or unkept:
            _store(kept, unkept)
    except Exception:
        logger.exception("Refused orders could not be kept")


def _as_refusal(error: Exception) -> tuple[int, Text] | None:
    """Return its status and cause. A failure is no refusal: the order may have been stored."""
    if isinstance(error, Refusal):
        return error.status, error.text
    from console import api  # here, as only the web process loads the API

    if isinstance(error, OperationalError) or not isinstance(error, api.EXPECTED_ERRORS):
        return None
    status, detail = api.describe(error)
    return status, Text("%(text)s", text=detail)


def _row(call: Unread, status: int, cause: Text) -> RefusedOrder:
    action, _, subject = call.purpose.partition(" ")
    given = ((key, value) for key, value in call.terms.items() if value is not None)
    terms = {_clean(key, 40): _clean(_as_text(value)) for key, value in islice(given, MAX_TERMS)}
    cause = _clean_text(cause)
    row = RefusedOrder(
        sender=call.sender,
        action=action,
        destination=_clean(call.destination),
        account=number_in(terms.get("account", "")),
        broker=terms.get("broker", ""),
        symbol=terms.get("symbol", "").upper(),
        client_id=terms.get("client_id", ""),
        terms=terms,
        status=status,
        cause=cause,
        words="\n".join(dict.fromkeys(cause.render(_translator(code)) for code, _name in settings.LANGUAGES)),
    )
    if subject and action.startswith("order."):
        row.order_id = int(subject)
    return row


def _translator(language: str) -> Callable[[str], str]:
    return lambda template: _translated(language, template)


@lru_cache(1024)
def _translated(language: str, template: str) -> str:
    with translation.override(language):
        return gettext(template)


def _as_text(value: Any) -> str:
    try:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    except RecursionError:
        return "…"


def _clean(text: str, most: int = MAX_TERM_LENGTH) -> str:
    return _UNSTORABLE.sub("\ufffd", text if len(text) <= most else f"{text[:most]}…")


def _clean_text(text: Text) -> Text:
    """A cause may quote what the caller gave."""
    values = dict(text.values)
    for name, value in values.items():
        if isinstance(value, Text):
            values[name] = _clean_text(value)
        elif isinstance(value, str):
            values[name] = _clean(value, MAX_CAUSE_LENGTH)
    return Text(text.template, **values)
