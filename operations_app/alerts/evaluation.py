"""Checks every condition, then raises and clears alerts in one transaction.

A cause must last for its grace period to be raised, and stay away for CLEAR_AFTER to be cleared. So a
flapping cause gives one alert.
"""

import logging
from datetime import UTC, datetime, timedelta

from django.db import InterfaceError, OperationalError, transaction
from django.db.models.functions import Now
from django.urls import reverse

from console.live.refresh import refresh_browsers
from console.models import Level
from operations_app.alerts.conditions import CONDITIONS, Cause
from operations_app.delivery import outbox
from operations_app.models import Alert, Kind, Severity, Watch
from operations_app.models.alerts import UNWATCHED_AFTER
from protocols.text import Text

CLEAR_AFTER = timedelta(seconds=15)
# After a start or an outage, lines and workers have this much longer to come up.
WARM_UP = timedelta(seconds=20)
COMING_UP = (Kind.LINE_DOWN, Kind.POOL_DOWN, Kind.FEED_SILENT, Kind.NO_WORKER, Kind.WORKER_LOST)
NEVER = datetime.fromtimestamp(0, UTC)
Causes = dict[tuple[str, str], Cause]

logger = logging.getLogger(__name__)


def claim_evaluation(patience: timedelta) -> datetime | None:
    """Claim the next evaluation, and return the database's time.

    None if any worker claimed one within `patience`.
    """
    Watch.objects.get_or_create(pk=1, defaults={"claimed_at": NEVER, "evaluated_at": NEVER})
    # A claim far in the future means that the clock has been set back.
    due = Watch.objects.exclude(claimed_at__range=(Now() - patience, Now() + patience))
    with transaction.atomic():
        return Watch.objects.get().claimed_at if due.update(claimed_at=Now()) else None


def evaluate(now: datetime) -> None:
    causes, unknown = _find_causes()
    with transaction.atomic():
        watch = Watch.objects.select_for_update().get()
        if now < watch.evaluated_at <= watch.claimed_at:
            return  # another worker has made a later evaluation meanwhile
        Watch.objects.update(evaluated_at=now)
        uncleared = Alert.objects.filter(cleared_at=None)
        if is_cold := abs(now - watch.evaluated_at) > UNWATCHED_AFTER:
            # Nobody knows what happened in between, so every wait starts again.
            uncleared.filter(raised_at=None).delete()
            uncleared.update(gone_at=None)
        alerts = {(alert.kind, alert.key): alert for alert in uncleared.order_by("id")}
        for (kind, key), cause in causes.items():
            known = alerts.pop((kind, key), None)
            seen_at = now + WARM_UP if is_cold and kind in COMING_UP else now
            _present(known or Alert(kind=kind, key=key, seen_at=seen_at), cause, now)
        for alert in alerts.values():
            if alert.kind not in unknown:
                _absent(alert, now)


def _find_causes() -> tuple[Causes, set[str]]:
    """The present causes, and the kinds that could not be checked.

    A condition that crashes clears nothing, and is itself a cause.
    """
    causes: Causes = {}
    unknown: set[str] = set()
    for kind, condition in CONDITIONS.items():
        try:
            causes |= {(kind, str(cause.key)): cause for cause in condition.look()}
        except (OperationalError, InterfaceError):
            raise
        except Exception:
            if not Alert.objects.filter(kind=Kind.BLIND, key=kind, cleared_at=None).exists():
                logger.exception("The condition %s failed", kind)
            unknown.add(kind)
            text = Text("twlink cannot tell whether this is so. The cause is in the job worker's log.")
            causes[Kind.BLIND, kind] = Cause(kind, kind, text, reverse("alerts"))
    return causes, unknown


def _present(alert: Alert, cause: Cause, now: datetime) -> None:
    condition = CONDITIONS.get(Kind(alert.kind))
    seen = {"subject": cause.subject[:200], "text": cause.text, "url": cause.url, "gone_at": None}
    if alert.pk is None:
        vars(alert).update(seen, severity=condition.severity if condition else Severity.WARNING)
        alert.save()
    elif any(getattr(alert, field) != value for field, value in seen.items()):
        _change(alert, **seen)
    grace = timedelta(seconds=condition.grace_seconds if condition else 0)
    if not alert.raised_at and now - alert.seen_at >= grace:
        _change(alert, raised_at=now)
        is_critical = alert.severity == Severity.CRITICAL
        text = Text("%(title)s: %(text)s", title=alert.title, text=alert.text)
        alert.record(Level.ERROR if is_critical else Level.WARNING, text)
        outbox.post(alert, "failure" if is_critical else "warning", text)
        refresh_browsers()


def _absent(alert: Alert, now: datetime) -> None:
    if alert.gone_at is None:
        _change(alert, gone_at=now)
    elif now - alert.gone_at < CLEAR_AFTER:
        return
    elif alert.raised_at is None:
        alert.delete()
    else:
        _change(alert, cleared_at=now)
        text = Text("Cleared: %(title)s.", title=alert.title)
        alert.record(Level.INFO, text)
        outbox.post(alert, "success", text)
        refresh_browsers()


def _change(alert: Alert, **fields: object) -> None:
    """Save only these fields, so that an acknowledgement made meanwhile is kept."""
    vars(alert).update(fields)
    alert.save(update_fields=list(fields))
