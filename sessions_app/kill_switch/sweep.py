"""Counts the orders that a switch or a mass cancel has left open, and cancels each. Line workers run it.

TAIFEX's kill switch promises only its best effort, and the stock exchanges have none.
"""

from contextlib import suppress
from datetime import timedelta
from functools import partial

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from console import statements
from console.errors import Refusal
from console.locks import Lock
from console.models import Level
from console.statements import Statement
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.kill_switch import cancelling, mass_cancels, store, switches
from sessions_app.kill_switch.machine import cancels, legs
from sessions_app.kill_switch.machine.states import LegState
from sessions_app.models import BlockTrade, KillLeg, KillSwitch, MassCancel, Order, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import coverage, queue

# The time that a venue's own kill switch is given.
GRACE = timedelta(seconds=3)
ALARM_AFTER = timedelta(seconds=10)
CANCELS_AN_ORDER, TRIES_AN_ORDER = cancels.MAX_FAILED, cancels.MAX_FAILED_OR_LOST
# In one transaction.
CANCELS_A_SWEEP = 200

# These are on the way from a stock exchange's switch to its first cancel.
_ENGAGED = Statement(lambda: switches.active().filter(released_by="").order_by("id"))
_RUNNING = Statement(lambda: MassCancel.objects.filter(finished_at=None).order_by("id"))
_COVERED = cancelling.without_cancel_sql(f"""
    {coverage.orders_sql("open", "%(switch)s")} AND (%(is_past_grace)s OR line_id IN (
        SELECT id FROM sessions_app_line WHERE protocol IN (
            SELECT protocol FROM sessions_app_killleg WHERE switch_id = %(switch)s AND is_local)))
""")
_PICKED = cancelling.without_cancel_sql(coverage.picked_orders_sql("open", "%(switch)s"))


def count_open(switch: KillSwitch) -> int:
    return open_orders(switch).count() + open_block_orders(switch).count()


def open_orders(switch: KillSwitch) -> QuerySet[Order]:
    """Return the orders that the switch covers and the exchange may still have, those in doubt included."""
    return coverage.covered_orders(switch).filter(state__in=WORKING, leaves__gt=0)


def open_block_orders(switch: KillSwitch) -> QuerySet[BlockTrade]:
    return coverage.covered_block_trades(switch) & resting_block_trades()


def resting_block_trades() -> QuerySet[BlockTrade]:
    resting = Q(pk__in=[])
    for family in FAMILIES.values():
        resting |= family.order_rules.resting_block_trades()
    return BlockTrade.objects.filter(resting)


def run_once() -> None:
    """Do all of the sweep's work."""
    if _ENGAGED():
        queue.withdraw_blocked()
        sweep()
        settle_local_legs()
    elif _RUNNING():
        sweep()


def sweep() -> None:
    """Queue the cancels that are due, and raise the alarm for orders that have outlived a switch."""
    while cancel_due(CANCELS_A_SWEEP) >= CANCELS_A_SWEEP:
        pass
    for switch in _ENGAGED():
        if _is_past_grace(switch) and open_block_orders(switch).exists():
            with Lock.SWEEP.transaction():
                _log_cancels(switch, _cancel_block_orders(switch))
    for mass_cancel in _RUNNING():
        mass_cancels.settle(mass_cancel)
    raise_alarms()


def cancel_due(at_most: int) -> int:
    """Queue up to this many cancels of open orders, in one transaction. Return how many there were."""
    total = 0
    with Lock.SWEEP.transaction():
        for switch in _ENGAGED():
            if total < at_most:
                count = cancelling.cancel(_without_cancel(switch), at_most - total, switch.engaged_at, switch)
                _log_cancels(switch, count)
                total += count
        for mass_cancel in _RUNNING() if total < at_most else ():
            if total < at_most:
                ids = mass_cancels.without_cancel(mass_cancel)
                total += cancelling.cancel(ids, at_most - total, mass_cancel.started_at)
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
    mass_cancels.raise_alarms()


def settle_local_legs() -> None:
    """Update the legs of venues with no kill switch. One is confirmed while none of its orders is open."""
    local = switches.engaged_legs().filter(is_local=True).exclude(state=LegState.BLOCKED)
    for row in local.select_related("switch"):
        orders = coverage.covered_orders(row.switch).filter(_orders_of(row))
        has_open = orders.filter(state__in=WORKING, leaves__gt=0).exists()
        has_sent = has_open and (row.state == LegState.SENT or _has_sent_cancel(orders, row.switch))
        has_open = has_open or (row.switch.is_selective and open_block_orders(row.switch).exists())
        step = partial(legs.follow_orders, has_open=has_open, has_sent_cancel=has_sent)
        if step(store.load(row)).state != row.state:
            with Lock.KILL_SWITCHES.transaction():
                store.change(local.filter(pk=row.pk), step)
                store.settle(switches.get(row.switch_id))


def _orders_of(row: KillLeg) -> Q:
    """Match a local leg's orders: those of its firm at its venue, whichever branch they are for."""
    if row.switch.is_selective:
        return Q()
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
    return switch.is_selective or timezone.now() - switch.engaged_at > GRACE


def _without_cancel(switch: KillSwitch) -> list[int]:
    if not switch.is_selective:
        rows = statements.execute(_COVERED, {"switch": switch.pk, "is_past_grace": _is_past_grace(switch)})
    elif switch.state == KillSwitch.State.CONFIRMED:
        rows = []  # `settle_local_legs` takes that back if an order appears
    else:
        rows = statements.execute(_PICKED, {"switch": switch.pk})
    return [pk for (pk,) in rows]


def _cancel_block_orders(switch: KillSwitch) -> int:
    count = 0
    for trade in open_block_orders(switch).select_related("line", "number_scope").order_by("id"):
        rules = FAMILIES[trade.line.venue.family].order_rules
        history = cancelling.history(rules.block_trade_cancels(trade), rules)
        if cancels.is_due(history, switch.engaged_at, timezone.now()):
            with suppress(Refusal):  # it stays on the list
                rules.cancel_block_trade(trade)
                count += 1
    return count


def _log_cancels(switch: KillSwitch, count: int) -> None:
    if count:
        text = Text("Cancelling open orders one by one: %(count)s.", count=count)
        statements.insert(switch.event(Level.WARNING, text))
