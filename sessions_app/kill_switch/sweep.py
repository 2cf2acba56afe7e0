"""The exchange promises only its best effort, so a switch counts what is still open and cancels it itself."""

from contextlib import suppress
from datetime import timedelta

from django.db.models import Count, Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console.errors import Conflict
from console.models import Level
from protocols.orders import Action
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import Book, KillSwitch, Line, Order, Request
from sessions_app.models.orders import WORKING
from sessions_app.orders import changing, intake

GRACE = timedelta(seconds=3)
ALARM_AFTER = timedelta(seconds=10)
CANCELS_AN_ORDER = 3
CANCELS_A_SWEEP = 200


def open_orders(switch: KillSwitch) -> QuerySet[Order]:
    """What the switch covers and may be standing at the exchange, orders in doubt included."""
    working = Order.objects.filter(state__in=WORKING, book__ends_at__gt=Now())
    if switch.released_at:
        working = working.filter(created_at__lt=switch.released_at)
    if switch.scope == KillSwitch.Scope.LINE:
        return working.filter(line__in=Line.objects.filter(kill_legs__switch=switch))
    lines = (
        Line.objects.all()
        if switch.scope == KillSwitch.Scope.ALL
        else Line.objects.filter(broker=switch.target)
    )
    # By book, so that orders seen only on a drop copy count, and those of firms that we merely clear do not.
    books = Q(pk__in=[])
    for market, member in {(line.venue.market(line), line.fcm_id) for line in lines}:
        books |= Q(market=market, member=member)
    return working.filter(book__in=Book.objects.filter(books))


def sweep() -> None:
    for switch in switches.standing().filter(released_by="", engaged_at__lt=Now() - GRACE):
        if not (count := open_orders(switch).count()):
            continue
        if cancelled := _cancel_each(switch):
            switch.record(
                Level.WARNING, Text("Cancelling open orders one by one: %(count)s.", count=cancelled)
            )
        if not switch.has_alarmed and timezone.now() - switch.engaged_at > ALARM_AFTER:
            text = Text(
                "Orders still open after the kill switch: %(count)s. Phone the exchange.", count=count
            )
            switch.record(Level.ALARM, text)
            KillSwitch.objects.filter(pk=switch.pk).update(has_alarmed=True)


def _cancel_each(switch: KillSwitch) -> int:
    live = changing.live_lines()
    cancels = Q(requests__kind=Request.Kind.CANCEL)
    is_on_its_way = Q(requests__state__in=[Request.State.QUEUED, Request.State.SENT])
    due = open_orders(switch).alias(
        busy=Count(
            "requests", filter=cancels & (is_on_its_way | Q(requests__sent_at__gt=timezone.now() - GRACE))
        ),
        tried=Count("requests", filter=cancels & Q(requests__sent_at__gte=switch.engaged_at)),
    )
    count = 0
    for order in due.filter(busy=0, tried__lt=CANCELS_AN_ORDER).select_related("line", "book").order_by("id"):
        # One cancel takes both sides of a quote.
        is_second_side = order.is_quote and order.sides.filter(state__in=WORKING, pk__lt=order.pk).exists()
        if not is_second_side and (line := changing.live_carrier(order, live)):
            with suppress(Conflict):  # it stays on the list
                intake.enqueue(changing.request_for(order, Action.CANCEL, line))
                count += 1
        if count == CANCELS_A_SWEEP:
            break
    return count
