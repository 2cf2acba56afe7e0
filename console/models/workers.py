"""Worker processes, and the leases by which one of them owns a connection."""

import os
import socket
from datetime import timedelta

from django.db import models
from django.db.models.functions import Now

LEASE = timedelta(seconds=3)


class Worker(models.Model):
    name = models.CharField(max_length=200, primary_key=True)
    queue = models.CharField(max_length=32)
    host = models.CharField(max_length=255)
    pid = models.IntegerField()
    # It counts as lost if it has not reported again by then. Always on the database's clock.
    expected_by = models.DateTimeField()

    @staticmethod
    def report(name: str, queue: str, next_within: timedelta) -> None:
        worker = Worker(name, queue, socket.gethostname(), os.getpid(), Now() + next_within)
        fields = ["queue", "host", "pid", "expected_by"]
        Worker.objects.bulk_create(
            [worker], update_conflicts=True, unique_fields=["name"], update_fields=fields
        )


class Leased(models.Model):
    """A row that one worker owns at a time. Each claim raises `fence`, and every write checks it."""

    # One run of one worker; also the application_name of its listening database connection.
    holder = models.CharField(max_length=63, blank=True)
    worker_name = models.CharField(max_length=200, blank=True)
    worker_host = models.CharField(max_length=255, blank=True)
    worker_pid = models.IntegerField(null=True)
    lease_until = models.DateTimeField(null=True)
    fence = models.BigIntegerField(default=0)

    class Meta:
        abstract = True
