"""The exchange drops open orders at the close and sends no report of it."""

from django.db.models import Q
from django.db.models.functions import Now
from django.utils import timezone

from console.models.schedules import latest
from sessions_app.market import states
from sessions_app.models import Book, Line, Order, OrderState, TradeStatus
from sessions_app.stocks import day


def expire() -> None:
    """At whichever comes first: R12's word, the line's schedule, or the end of the trading session."""
    closed = Q(book__in=Book.objects.filter(ends_at__lte=Now()))
    for state in states.latest():
        if state.trade_status == TradeStatus.CLOSED:
            closed |= Q(book__market=state.line.venue.market(state.line), flow_group=state.flow_group)
    for line in Line.objects.filter(schedule__isnull=False).select_related("schedule"):
        if line.function and line.schedule and not line.schedule.close:
            # A socket may leave a session that goes on without it.
            for business, clock in day.EXPIRIES.items():
                closed |= Q(line=line, business=business, created_at__lt=latest(clock, timezone.now()))
        elif line.schedule:
            closed |= Q(line=line, created_at__lt=line.schedule.last_close(timezone.now()))
    Order.objects.filter(closed, state=OrderState.OPEN).update(state=OrderState.EXPIRED, leaves=0)
