"""The sweep's part in a mass cancel: which orders are left, when it is over, and its alarm."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from console import statements
from console.live.refresh import refresh_browsers
from console.models import Level
from protocols.text import Text
from sessions_app.kill_switch import cancelling
from sessions_app.kill_switch.machine import cancels
from sessions_app.models import MassCancel
from sessions_app.orders import cancellations, coverage

# Longer than a kill switch's, since every order waits its turn under the lines' flow limits.
ALARM_AFTER = timedelta(seconds=30)

_WITHOUT_CANCEL = cancelling.without_cancel_sql(f"""
    id IN (SELECT order_id FROM sessions_app_masscancelorder WHERE mass_cancel_id = %s)
    AND {coverage.in_session_sql("open")}
""")


def without_cancel(mass_cancel: MassCancel) -> list[int]:
    return [pk for (pk,) in statements.execute(_WITHOUT_CANCEL, [mass_cancel.pk])]


def settle(mass_cancel: MassCancel) -> None:
    """End it once no order is open, or each that is has used up its tries."""
    if mass_cancel.gathers_until:
        cancellations.gather(mass_cancel)
        return
    ids = list(cancellations.open_orders(mass_cancel).values_list("pk", flat=True))
    for order, earlier in cancelling.histories(ids, first_batch=1):
        if not (cancels.has_given_up(earlier, mass_cancel.started_at) or cancelling.is_second_side(order)):
            return
    state = MassCancel.State.INCOMPLETE if ids else MassCancel.State.DONE
    running = MassCancel.objects.filter(pk=mass_cancel.pk, finished_at=None)
    with transaction.atomic():
        if not running.update(state=state, finished_at=timezone.now()):
            return
        if ids:
            _raise_alarm(mass_cancel, len(ids))
        else:
            mass_cancel.event(Level.INFO, Text("The mass cancel is done: none of its orders is open.")).save()
        refresh_browsers()


def raise_alarms() -> None:
    started_before = timezone.now() - ALARM_AFTER
    for each in MassCancel.objects.filter(finished_at=None, has_alarmed=False, started_at__lt=started_before):
        if count := cancellations.open_orders(each).count():
            _raise_alarm(each, count)


@transaction.atomic
def _raise_alarm(mass_cancel: MassCancel, count: int) -> None:
    if MassCancel.objects.filter(pk=mass_cancel.pk, has_alarmed=False).update(has_alarmed=True):
        text = Text("Orders still open after the mass cancel: %(count)s. See its page.", count=count)
        mass_cancel.event(Level.ALARM, text).save()
