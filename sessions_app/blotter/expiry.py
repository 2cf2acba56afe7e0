"""The exchange drops open orders at the close and sends no report of it."""

from django.db.models import Q
from django.db.models.functions import Now
from django.utils import timezone

from sessions_app.market import states
from sessions_app.models import Book, Line, Order, OrderState, TradeStatus


def expire() -> None:
    """At whichever comes first: R12's word, the line's schedule, or the end of the trading session."""
    closed = Q(book__in=Book.objects.filter(ends_at__lte=Now()))
    for state in states.latest():
        if state.trade_status == TradeStatus.CLOSED:
            closed |= Q(book__market=state.line.venue.market(state.line), flow_group=state.flow_group)
    for line in Line.objects.filter(schedule__isnull=False).select_related("schedule"):
        if line.schedule:
            closed |= Q(line=line, created_at__lt=line.schedule.last_close(timezone.now()))
            for period in line.schedule.parts:
                closed |= Q(
                    line=line, business=period.business, created_at__lt=period.last_end(timezone.now())
                )
    Order.objects.filter(closed, state=OrderState.OPEN).update(state=OrderState.EXPIRED, leaves=0)
