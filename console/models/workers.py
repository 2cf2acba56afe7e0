"""Worker processes, and the leases by which one of them owns a connection."""

import os
import socket
from datetime import timedelta

from django.db import models

from console import statements

LEASE = timedelta(seconds=3)

_REPORT = """
    INSERT INTO console_worker (name, queue, host, pid, expected_by)
    VALUES (%s, %s, %s, %s, statement_timestamp() + %s) ON CONFLICT (name) DO UPDATE
    SET queue = excluded.queue, host = excluded.host, pid = excluded.pid, expected_by = excluded.expected_by
"""


class Worker(models.Model):
    name = models.CharField(max_length=200, primary_key=True)
    queue = models.CharField(max_length=32)
    host = models.CharField(max_length=255)
    pid = models.IntegerField()
    # It counts as lost if it has not reported again by then. Always on the database's clock.
    expected_by = models.DateTimeField()

    @staticmethod
    def report(name: str, queue: str, next_within: timedelta) -> None:
        statements.execute(_REPORT, [name, queue, socket.gethostname(), os.getpid(), next_within])


class Leased(models.Model):
    """A row that one worker owns at a time. Each claim raises `fence`, and every write checks it."""

    # The holder's `Host.token`. It is also the application_name of that worker's LISTEN connection.
    holder = models.CharField(max_length=63, blank=True)
    worker_name = models.CharField(max_length=200, blank=True)
    worker_host = models.CharField(max_length=255, blank=True)
    worker_pid = models.IntegerField(null=True)
    lease_until = models.DateTimeField(null=True)
    fence = models.BigIntegerField(default=0)

    class Meta:
        abstract = True
