"""Venues drop open orders at the close, and send no report of it."""

from django.db.models import Q
from django.db.models.functions import Now

from sessions_app.interfaces import FAMILIES
from sessions_app.models import Line, Order, OrderNumberScope, OrderState
from sessions_app.orders import state


def expire() -> None:
    """Expire open orders once their venue counts them closed, or their trading session has ended."""
    lines = list(Line.objects.select_related("schedule"))
    # One query for each rule. Joined by OR, they would read every open order.
    rules = [Q(number_scope__in=OrderNumberScope.objects.filter(ends_at__lte=Now()))]
    for family in FAMILIES.values():
        rules.append(
            family.order_rules.closed_orders([line for line in lines if line.protocol in family.venues])
        )
    for closed in rules:
        state.move(Order.objects.filter(closed, state=OrderState.OPEN), OrderState.EXPIRED)
