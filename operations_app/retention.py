"""Alerts that have cleared, messages that are dealt with, and pre-open runs go with their trading days."""

from console.retention import Policy, Steps, in_batches, start_of
from operations_app.models import Alert, Delivery, PreopenRun


def drop_old(policy: Policy) -> Steps:
    if policy.sessions_from is None:
        return
    cutoff = start_of(policy.sessions_from)
    yield from in_batches(Delivery.objects.filter(at__lt=cutoff).exclude(state=Delivery.State.QUEUED))
    yield from in_batches(Alert.objects.filter(cleared_at__lt=cutoff))
    yield from in_batches(PreopenRun.objects.filter(at__lt=cutoff, opens_at__isnull=False))
