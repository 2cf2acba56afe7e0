"""Old files leave the archive, with the transfers and SFTP jobs that have ended. The latest stays."""

from datetime import datetime

from django.db.models import Case, Max, QuerySet, Value, When

from console.retention import Policy, Steps, in_batches, start_of, unneeded
from files_app.models import Chunk, RemoteFile, SftpJob, Transfer, VenueFile
from files_app.models.archive import PARTIAL

# The source of a file that is hidden, and on its way out.
LEAVING = "retention"


def drop_old(policy: Policy) -> Steps:
    if policy.files_from is None:
        return
    cutoff = start_of(policy.files_from)
    ended = [Transfer.State.DONE, Transfer.State.FAILED]
    yield from in_batches(Transfer.objects.filter(changed_at__lt=cutoff, state__in=ended))
    yield from in_batches(SftpJob.objects.filter(created_at__lt=cutoff, state__in=ended))
    old = _old_files(cutoff)
    yield from in_batches(RemoteFile.objects.filter(file__in=old))

    # Hidden first, so that nobody is served a file with some of its pieces gone.
    unneeded(old).update(state=PARTIAL, source=LEAVING)
    leaving = VenueFile.with_partial.filter(state=PARTIAL, source=LEAVING)
    yield from in_batches(Chunk.objects.filter(file__in=leaving))
    yield from in_batches(leaving)


def _old_files(cutoff: datetime) -> QuerySet[VenueFile]:
    sound = VenueFile.objects.exclude(code="").exclude(state=VenueFile.State.FAILED)
    # A socket's file is named for its broker, and each broker has its own latest.
    kinds = sound.values("code", "system_type", owner=Case(When(market="", then=Value("")), default="name"))
    latest = [kind["latest"] for kind in kinds.order_by().annotate(latest=Max("id"))]
    latest += [
        kind["latest"] for kind in kinds.exclude(current_at=None).order_by().annotate(latest=Max("id"))
    ]
    return (
        VenueFile.objects.filter(arrived_at__lt=cutoff).exclude(current_at__gte=cutoff).exclude(pk__in=latest)
    )
