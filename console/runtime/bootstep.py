"""Starts a queue's service when its Celery worker starts.

It is a Worker bootstep, since a task or a Consumer bootstep would restart with Redis.
"""

import gc
import logging
import os
import sys
import threading
from typing import Any

import uvloop
from celery import bootsteps, signals

STOP_SECONDS = 5
# Python's default lets a database thread keep the loop waiting for 5 ms at a time.
THREAD_SWITCH_SECONDS = 0.001

logger = logging.getLogger(__name__)


class ServiceStep(bootsteps.StartStopStep):
    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(parent, **options)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []

    def start(self, parent: Any) -> None:
        from console import registry

        # Stop on the signal too: a worker that is waiting for Redis is slow to call `stop`.
        signals.worker_shutting_down.connect(self._on_signal)
        for queue in parent.app.amqp.queues.consume_from.keys() & registry.services.keys():
            sys.setswitchinterval(THREAD_SWITCH_SECONDS)
            thread = threading.Thread(
                target=self._serve, args=(parent.hostname, queue), name=queue, daemon=True
            )
            self._threads.append(thread)
            thread.start()

    def stop(self, parent: Any) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(STOP_SECONDS)
        # Skip the garbage collections at exit. They would take a core from the worker that is taking over the
        # lines.
        gc.freeze()

    terminate = stop

    def _on_signal(self, **details: Any) -> None:
        self._stopping.set()

    def _serve(self, name: str, queue: str) -> None:
        from console import registry
        from console.runtime.host import Host

        try:
            uvloop.run(Host(name, queue).serve(registry.services[queue], self._stopping))
        except BaseException:
            # A worker without its service would look alive and hold nothing. Its launcher restarts it.
            logger.exception("The %s service failed", queue)
            os._exit(1)
