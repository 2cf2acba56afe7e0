from contextlib import suppress
from datetime import timedelta

from celery import shared_task
from django.db import OperationalError
from django.utils import timezone

from marketdata_app.models import Block, Feed

# Rows to a statement, so that none runs long beside the feed worker's writes.
BATCH = 2000


@shared_task
def drop_old_days() -> None:
    with suppress(OperationalError):  # the next run makes up for it
        for feed in Feed.with_retired.all():
            oldest = timezone.localdate() - timedelta(days=feed.retention_days - 1)
            old = feed.blocks.filter(day__lt=oldest).values("pk")
            while Block.objects.filter(pk__in=old[:BATCH]).delete()[0]:
                pass
            feed.runs.filter(is_current=False, heard_at__date__lt=oldest).delete()
            feed.halts.filter(day__lt=oldest).delete()
            feed.fetches.filter(asked_at__date__lt=oldest).delete()
