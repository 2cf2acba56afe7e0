"""Threads for database work that Django's request cycle does not run. Each workload has its own."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from django.db import connection

from console.capacity import workloads
from console.capacity.workloads import SHARES, Workload

T = TypeVar("T")

_THREADS = {
    each: ThreadPoolExecutor(share.connections, each.name.lower(), workloads.current.set, (each,))
    for each, share in SHARES.items()
}


def in_thread(workload: Workload, work: Callable[..., T], *arguments: Any) -> "asyncio.Future[T]":
    """Run database work with one of the workload's connections."""

    def run() -> T:
        try:
            return work(*arguments)
        finally:
            # The pool checks a connection as it lends it, so the first work after an outage gets a sound one.
            connection.close()

    return asyncio.wrap_future(_THREADS[workload].submit(run))
