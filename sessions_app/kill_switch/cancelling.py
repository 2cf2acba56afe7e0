"""Queues twlink's own cancels of open orders, for the sweep. Hold the sweep's lock."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from django.db import InterfaceError, OperationalError
from django.utils import timezone

from console.errors import Refusal
from console.statements import AnyOf, Slot, Statement
from protocols.orders import Action
from sessions_app.interfaces import OrderRules
from sessions_app.kill_switch.machine import cancels
from sessions_app.kill_switch.machine.cancels import Cancel, Outcome
from sessions_app.lines import board
from sessions_app.models import KillSwitch, Line, LineState, Order, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import changing, intake

READ_AT_ONCE = 200

# These are on the way from a stock exchange's switch to its first cancel.
_LIVE_LINES = Statement(
    lambda: (
        Line.objects.filter(board.IS_HELD, enabled=True, status__state=LineState.LIVE)
        .select_related("status", "schedule")
        .defer("status__gauges")
    )
)
_ORDERS = Statement(
    lambda: Order.objects.filter(AnyOf("pk", "ids")).select_related("line", "number_scope").order_by("id")
)
_CANCELS = Statement(lambda: Request.objects.filter(AnyOf("order", "ids"), kind=Slot("kind")))

logger = logging.getLogger(__name__)


def without_cancel_sql(condition: str) -> str:
    """Return SQL for the ids of open orders that have no cancel on its way. `condition` calls one `open`."""
    return f"""
        SELECT id FROM sessions_app_order AS open
        WHERE state IN ('sent', 'in_doubt', 'open') AND leaves > 0 AND {condition}
          AND NOT EXISTS (
              SELECT FROM sessions_app_request
              WHERE order_id = open.id AND kind = 'cancel' AND state IN ('queued', 'sent'))
        ORDER BY id
    """


def cancel(ids: Sequence[int], at_most: int, since: datetime, switch: KillSwitch | None = None) -> int:
    """Queue a cancel for up to so many of these orders, and return how many. Tries count from `since`."""
    count = 0
    if live := _LIVE_LINES() if ids else []:
        for order, earlier in histories(ids, first_batch=at_most):
            count += cancels.is_due(earlier, since, timezone.now()) and _cancel(order, switch, live)
            if count == at_most:
                break
    return count


def histories(ids: Sequence[int], first_batch: int = READ_AT_ONCE) -> Iterator[tuple[Order, list[Cancel]]]:
    """Yield each order with the cancels that anyone has made for it."""
    start, size = 0, first_batch
    while batch := ids[start : start + size]:
        start, size = start + size, READ_AT_ONCE
        earlier = defaultdict(list)
        for request in _CANCELS(ids=batch, kind=Request.Kind.CANCEL.value):
            earlier[request.order_id].append(request)
        for order in _ORDERS(ids=batch):
            yield order, history(earlier[order.pk], changing.rules_for(order))


def history(requests: Iterable[Request], rules: OrderRules) -> list[Cancel]:
    return [Cancel(_outcome(request, rules), request.sent_at) for request in requests]


def is_second_side(order: Order) -> bool:
    """Say whether it is left to the cancel of its quote's other side, which takes both."""
    return order.is_quote and order.sides.filter(state__in=WORKING, pk__lt=order.pk).exists()


def _cancel(order: Order, switch: KillSwitch | None, live: list[Line]) -> bool:
    if is_second_side(order) or not (line := changing.live_carrier(order, live)):
        return False
    try:
        request = changing.request_for(order, Action.CANCEL, line)
    except Refusal:
        return False  # no message can name it, so it stays on the list
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("No cancel could be made for order %s", order.pk)
        return False
    request.kill_switch = switch
    intake.enqueue(request)
    return True


def _outcome(cancel: Request, rules: OrderRules) -> Outcome:
    if cancel.state in (Request.State.QUEUED, Request.State.SENT):
        return Outcome.ON_ITS_WAY
    if rules.means_later(cancel):
        return Outcome.LATER
    return Outcome.LOST if cancel.state == Request.State.UNANSWERED else Outcome.FAILED
