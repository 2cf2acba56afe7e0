"""The exchange promises only its best effort, so a switch counts what is still open and cancels it itself."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.db.models import Count, F, Q, QuerySet
from django.utils import timezone

from console.errors import Refusal
from console.locks import Lock
from console.models import Level
from protocols.orders import Action
from protocols.text import Text
from protocols.twse.status import BUSY
from sessions_app.interfaces.tickets import Ticket
from sessions_app.kill_switch import switches
from sessions_app.kill_switch.switches import LegState
from sessions_app.lines import board
from sessions_app.models import BlockTrade, KillSwitch, Order, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import changing, coverage
from sessions_app.venues.taifex.block_trades import replies, sending

GRACE = timedelta(seconds=3)
ALARM_AFTER = timedelta(seconds=10)
# Refusals for being busy, and cancels that were lost, count only toward the second.
CANCELS_AN_ORDER, TRIES_AN_ORDER = 3, 100
CANCELS_A_SWEEP = 200


def count_open(switch: KillSwitch) -> int:
    return open_orders(switch).count() + open_block_orders(switch).count()


def open_orders(switch: KillSwitch) -> QuerySet[Order]:
    """What the switch covers and may be standing at the exchange, orders in doubt included."""
    return coverage.covered_orders(switch).filter(state__in=WORKING, leaves__gt=0)


def open_block_orders(switch: KillSwitch) -> QuerySet[BlockTrade]:
    """Declared trades are outside the kill switch (2.11.3)."""
    standing = (BlockTrade.State.REQUESTED, BlockTrade.State.OPEN)
    return BlockTrade.objects.filter(coverage.is_covered(switch), code__in=replies.ORDERS, state__in=standing)


def sweep() -> None:
    for switch in switches.standing().filter(released_by=""):
        if not (count := count_open(switch)):
            continue
        if timezone.now() - switch.engaged_at > GRACE:
            cancelled = _cancel_orders(switch, open_orders(switch)) + _cancel_block_orders(switch)
        else:  # a venue with no kill switch of its own needs no time for it
            cancelled = _cancel_orders(switch, open_orders(switch).exclude(business=""))
        if cancelled:
            switch.record(
                Level.WARNING, Text("Cancelling open orders one by one: %(count)s.", count=cancelled)
            )
        if not switch.has_alarmed and timezone.now() - switch.engaged_at > ALARM_AFTER:
            text = Text(
                "Orders still open after the kill switch: %(count)s. Phone the exchange.", count=count
            )
            switch.record(Level.ALARM, text)
            KillSwitch.objects.filter(pk=switch.pk).update(has_alarmed=True)


def settle_local_legs() -> None:
    """Such a leg is confirmed for just as long as none of its orders is open."""
    local = switches.engaged_legs().filter(is_local=True).exclude(state=LegState.BLOCKED)
    for leg in local.select_related("switch"):
        in_market, state = Q(number_scope__market=leg.target["market"]), LegState.CONFIRMED
        if open_orders(leg.switch).filter(in_market).exists():
            # Closed orders count too: a cancel can leave and be answered between two looks.
            cancels = Q(requests__kind=Request.Kind.CANCEL, requests__sent_at__gte=leg.switch.engaged_at)
            cancels &= Q(requests__number_scope=F("number_scope"))  # for its index
            has_begun = (
                leg.state == LegState.SENT
                or coverage.covered_orders(leg.switch).filter(in_market, cancels).exists()
            )
            state = LegState.SENT if has_begun else LegState.REQUESTED
        if state != leg.state:
            with Lock.KILL_SWITCHES.transaction():
                local.filter(pk=leg.pk).update(state=state)
                switches.settle(switches.get(leg.switch_id))


def _due(orders: QuerySet[Any], cancels: Q, switch: KillSwitch) -> QuerySet[Any]:
    is_on_its_way = Q(requests__state__in=[Request.State.QUEUED, Request.State.SENT])
    since = cancels & Q(requests__sent_at__gte=switch.engaged_at)
    was_unheard = ~Q(requests__business="") & (
        Q(requests__status__in=BUSY) | Q(requests__state=Request.State.UNANSWERED)
    )
    tallied: QuerySet[Any] = orders.alias(
        busy=Count(
            "requests", filter=cancels & (is_on_its_way | Q(requests__sent_at__gt=timezone.now() - GRACE))
        ),
        tried=Count("requests", filter=since),
        unheard=Count("requests", filter=since & was_unheard),
    )
    tries_left = Q(tried__lt=F("unheard") + CANCELS_AN_ORDER) & Q(tried__lt=TRIES_AN_ORDER)
    return tallied.filter(tries_left, busy=0).select_related("line", "number_scope").order_by("id")


def _cancel_orders(switch: KillSwitch, orders: QuerySet[Order]) -> int:
    live, count = board.live_lines(), 0
    for order in _due(orders, Q(requests__kind=Request.Kind.CANCEL), switch):
        # One cancel takes both sides of a quote.
        is_second_side = order.is_quote and order.sides.filter(state__in=WORKING, pk__lt=order.pk).exists()
        if not is_second_side and (line := changing.live_carrier(order, live)):
            count += changing.follow_up(order, Action.CANCEL, line)
        if count == CANCELS_A_SWEEP:
            break
    return count


def _cancel_block_orders(switch: KillSwitch) -> int:
    count = 0
    for trade in _due(open_block_orders(switch), Q(requests__body__ExecType=replies.CANCEL), switch):
        with suppress(Refusal):  # it stays on the list
            sending.act(trade, "cancel", Ticket(), changing.TWLINK)
            count += 1
    return count
