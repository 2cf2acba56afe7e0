"""After a restore: no line is connected, and whatever was queued may have left the original since."""

from django.db import connection
from django.db.models.functions import Coalesce, Now

from console.backup.safety import MAY_HAVE_GONE
from protocols.text import NO_TEXT
from sessions_app.interfaces import FAMILIES
from sessions_app.models import LineState, LineStatus, Order, OrderState, Presence, Request
from sessions_app.models.requests import PENDING
from sessions_app.orders import cursors, numbers, state
from sessions_app.orders.doubts import HARMLESS

# Past those that the original is likely to have used since, of the 1,679,616 that a prefix has.
ORDER_NUMBER_LEAP = 200_000


def make_safe() -> None:
    cursors.mark_restored()  # first, since what follows writes events
    running = LineStatus.objects.exclude(state=LineState.NEEDS_ATTENTION)
    running.update(state=LineState.STOPPED, reason=NO_TEXT, since=Now(), gauges={})
    LineStatus.objects.update(one_more_try=False)
    Presence.objects.all().delete()  # those senders may be connected to the original still

    # One that has its reply is only waiting for a line worker.
    pending = Request.objects.filter(state__in=PENDING, reply=None)
    replied = Request.objects.filter(state__in=PENDING, kind=Request.Kind.NEW, reply__isnull=False)
    unanswered = Order.objects.filter(state__in=[OrderState.QUEUED, OrderState.SENT])
    state.move(unanswered.exclude(pk__in=replied.exclude(order=None).values("order")), OrderState.IN_DOUBT)
    pending.filter(state=Request.State.QUEUED).update(note=MAY_HAVE_GONE)
    pending.update(state=Request.State.IN_DOUBT, sent_at=Coalesce("sent_at", Now()))
    pending.filter(kind__in=HARMLESS).update(state=Request.State.UNANSWERED)
    for family in FAMILIES.values():
        family.order_rules.on_restored(pending.filter(number_scope__family=family.name))

    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT setval(%s, nextval(%s) + %s)", [numbers.SEQUENCE, numbers.SEQUENCE, ORDER_NUMBER_LEAP]
        )
