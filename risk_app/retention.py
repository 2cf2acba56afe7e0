"""Refused orders, opening positions and what limits have noted go with their trading days."""

from console.retention import Policy, Steps, in_batches, start_of
from risk_app.models import (
    LimitBreach,
    LimitPace,
    OpeningPosition,
    PendingImport,
    RefusedOrder,
    UnkeptRefusals,
)


def drop_old(policy: Policy) -> Steps:
    if first_day := policy.sessions_from:
        yield from in_batches(RefusedOrder.objects.filter(at__lt=start_of(first_day)))
        yield from in_batches(UnkeptRefusals.objects.filter(minute__lt=start_of(first_day)))
        yield from in_batches(OpeningPosition.objects.filter(trading_day__lt=first_day))
        yield from in_batches(PendingImport.objects.filter(created_at__lt=start_of(first_day)))
        yield from in_batches(LimitBreach.objects.filter(at__lt=start_of(first_day)))
        yield from in_batches(LimitPace.objects.filter(changed_at__lt=start_of(first_day)))
