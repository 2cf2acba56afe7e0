"""Counts the orders that a switch has left open, and cancels each. Line workers run it.

TAIFEX's kill switch promises only its best effort, and the stock exchanges have none.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from functools import partial
from itertools import islice

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from console import statements
from console.errors import Refusal
from console.locks import Lock
from console.models import Level
from console.statements import AnyOf, Slot, Statement
from protocols.orders import Action
from protocols.text import Text
from sessions_app.interfaces import FAMILIES, OrderRules
from sessions_app.kill_switch import store, switches
from sessions_app.kill_switch.machine import cancels, legs
from sessions_app.kill_switch.machine.cancels import Cancel, Outcome
from sessions_app.kill_switch.machine.states import LegState
from sessions_app.lines import board
from sessions_app.models import BlockTrade, KillLeg, KillSwitch, Line, LineState, Order, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import changing, coverage, intake, queue

# The time that a venue's own kill switch is given.
GRACE = timedelta(seconds=3)
ALARM_AFTER = timedelta(seconds=10)
CANCELS_AN_ORDER, TRIES_AN_ORDER = cancels.MAX_FAILED, cancels.MAX_FAILED_OR_LOST
# In one transaction.
CANCELS_A_SWEEP = 200

# These are on the way from a stock exchange's switch to its first cancel.
_ENGAGED = Statement(lambda: switches.active().filter(released_by="").order_by("id"))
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
_WITHOUT_CANCEL = f"""
    SELECT id FROM sessions_app_order AS open
    WHERE state IN ('sent', 'in_doubt', 'open') AND leaves > 0 AND {coverage.orders_sql("open", "%(switch)s")}
      AND (%(is_past_grace)s OR line_id IN (
          SELECT id FROM sessions_app_line WHERE protocol IN (
              SELECT protocol FROM sessions_app_killleg WHERE switch_id = %(switch)s AND is_local)))
      AND NOT EXISTS (
          SELECT FROM sessions_app_request
          WHERE order_id = open.id AND kind = 'cancel' AND state IN ('queued', 'sent'))
    ORDER BY id
"""

logger = logging.getLogger(__name__)


def count_open(switch: KillSwitch) -> int:
    return open_orders(switch).count() + open_block_orders(switch).count()


def open_orders(switch: KillSwitch) -> QuerySet[Order]:
    """Return the orders that the switch covers and the exchange may still have, those in doubt included."""
    return coverage.covered_orders(switch).filter(state__in=WORKING, leaves__gt=0)


def open_block_orders(switch: KillSwitch) -> QuerySet[BlockTrade]:
    resting = Q(pk__in=[])
    for family in FAMILIES.values():
        resting |= family.order_rules.resting_block_trades()
    return coverage.covered_block_trades(switch).filter(resting)


def run_once() -> None:
    """Do all of the sweep's work."""
    if _ENGAGED():
        queue.withdraw_blocked()
        sweep()
        settle_local_legs()


def sweep() -> None:
    """Queue the cancels that are due, and raise the alarm for orders that have outlived a switch."""
    while cancel_due(CANCELS_A_SWEEP) >= CANCELS_A_SWEEP:
        pass
    for switch in _ENGAGED():
        if _is_past_grace(switch) and open_block_orders(switch).exists():
            with Lock.SWEEP.transaction():
                _log_cancels(switch, _cancel_block_orders(switch))
    raise_alarms()


def cancel_due(at_most: int) -> int:
    """Queue up to this many cancels of open orders, in one transaction. Return how many there were."""
    total = 0
    with Lock.SWEEP.transaction():
        for switch in _ENGAGED():
            count = sum(islice(_cancel_orders(switch, at_most), at_most - total))
            _log_cancels(switch, count)
            total += count
    return total


def raise_alarms() -> None:
    overdue = switches.active().filter(
        released_by="", has_alarmed=False, engaged_at__lt=timezone.now() - ALARM_AFTER
    )
    for switch in overdue:
        if count := count_open(switch):
            text = Text(
                "Orders still open after the kill switch: %(count)s. Phone the exchange.", count=count
            )
            with transaction.atomic():
                if overdue.filter(pk=switch.pk).update(has_alarmed=True):
                    switch.record(Level.ALARM, text)


def settle_local_legs() -> None:
    """Update the legs of venues with no kill switch. One is confirmed while none of its orders is open."""
    local = switches.engaged_legs().filter(is_local=True).exclude(state=LegState.BLOCKED)
    for row in local.select_related("switch"):
        orders = coverage.covered_orders(row.switch).filter(_orders_of(row))
        has_open = orders.filter(state__in=WORKING, leaves__gt=0).exists()
        has_sent = has_open and (row.state == LegState.SENT or _has_sent_cancel(orders, row.switch))
        step = partial(legs.follow_orders, has_open=has_open, has_sent_cancel=has_sent)
        if step(store.load(row)).state != row.state:
            with Lock.KILL_SWITCHES.transaction():
                store.change(local.filter(pk=row.pk), step)
                store.settle(switches.get(row.switch_id))


def _orders_of(row: KillLeg) -> Q:
    """Match a local leg's orders: those of its firm at its venue, whichever branch they are for."""
    line = row.lines.first()
    of_firm = Q(number_scope__firm__in=[line.venue.firm(line.broker), ""]) if line else Q()
    return of_firm & Q(line__protocol=row.protocol)


def _has_sent_cancel(orders: QuerySet[Order], switch: KillSwitch) -> bool:
    # Closed orders count too: a cancel can leave and be answered between two looks.
    return orders.filter(
        requests__kind=Request.Kind.CANCEL,
        requests__sent_at__gte=switch.engaged_at,
        requests__number_scope=F("number_scope"),  # for its index
    ).exists()


def _is_past_grace(switch: KillSwitch) -> bool:
    return timezone.now() - switch.engaged_at > GRACE


def _cancel_orders(switch: KillSwitch, batch_size: int) -> Iterator[int]:
    """Queue one cancel each time that it is advanced, and yield 1."""
    terms = {"switch": switch.pk, "is_past_grace": _is_past_grace(switch)}
    ids = [pk for (pk,) in statements.execute(_WITHOUT_CANCEL, terms)]
    live, start = _LIVE_LINES() if ids else [], 0
    while live and (batch := ids[start : start + batch_size]):
        start, batch_size = start + batch_size, CANCELS_A_SWEEP
        earlier = defaultdict(list)
        for request in _CANCELS(ids=batch, kind=Request.Kind.CANCEL.value):
            earlier[request.order_id].append(request)
        for order in _ORDERS(ids=batch):
            if _is_due(earlier[order.pk], changing.rules_for(order), switch) and _cancel(order, switch, live):
                yield 1


def _cancel(order: Order, switch: KillSwitch, live: list[Line]) -> bool:
    # One cancel takes both sides of a quote.
    if order.is_quote and order.sides.filter(state__in=WORKING, pk__lt=order.pk).exists():
        return False
    if not (line := changing.live_carrier(order, live)):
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


def _cancel_block_orders(switch: KillSwitch) -> int:
    count = 0
    for trade in open_block_orders(switch).select_related("line", "number_scope").order_by("id"):
        rules = FAMILIES[trade.line.venue.family].order_rules
        if _is_due(rules.block_trade_cancels(trade), rules, switch):
            with suppress(Refusal):  # it stays on the list
                rules.cancel_block_trade(trade)
                count += 1
    return count


def _is_due(earlier: Iterable[Request], rules: OrderRules, switch: KillSwitch) -> bool:
    history = [Cancel(_outcome(request, rules), request.sent_at) for request in earlier]
    return cancels.is_due(history, switch.engaged_at, timezone.now())


def _outcome(cancel: Request, rules: OrderRules) -> Outcome:
    if cancel.state in (Request.State.QUEUED, Request.State.SENT):
        return Outcome.ON_ITS_WAY
    if rules.means_later(cancel):
        return Outcome.LATER
    return Outcome.LOST if cancel.state == Request.State.UNANSWERED else Outcome.FAILED


def _log_cancels(switch: KillSwitch, count: int) -> None:
    if count:
        text = Text("Cancelling open orders one by one: %(count)s.", count=count)
        statements.insert(switch.event(Level.WARNING, text))
