"""The threads and pooled connections that requests share."""

import asyncio
import threading

import pytest
from asgiref.testing import ApplicationCommunicator
from django.db import connection, connections
from django.http import HttpResponse

from console.handler import OneThreadHandler
from scripts.rig import until

pytestmark = pytest.mark.django_db(transaction=True)


class Handler(OneThreadHandler):
    def __init__(self):
        super().__init__()
        self.seen, self.may_finish = [], threading.Event()

    def get_response(self, request):
        connection.ensure_connection()
        self.seen.append((threading.current_thread(), connections["default"]))
        if request.path == "/slow":
            self.may_finish.wait(30)
        return HttpResponse()

    async def begin(self, path):
        client = ApplicationCommunicator(self, {"type": "http", "method": "GET", "path": path})
        await client.send_input({"type": "http.request"})
        return client

    async def get(self, path):
        await (await self.begin(path)).wait(30)


async def abandon_the_second_of_three(handler):
    await handler.get("/")
    slow = await handler.begin("/slow")
    await asyncio.to_thread(until, lambda: len(handler.seen) == 2)
    # As daphne does: it tells of the client's leaving, and later cancels what has not ended.
    await slow.send_input({"type": "http.disconnect"})
    await asyncio.sleep(0.1)
    slow.future.cancel()
    await asyncio.wait([slow.future], timeout=5)
    await handler.get("/")


def test_a_thread_is_used_again_but_never_while_busy_and_a_cancelled_one_lets_its_connection_go():
    asyncio.run(abandon_the_second_of_three(handler := Handler()))
    (first, _), (second, held), (third, _) = handler.seen
    assert first is second is not third
    handler.may_finish.set()
    until(lambda: held.connection is None, 5)


def test_a_pooled_connection_that_the_server_has_closed_is_passed_over():
    options = {**connection.settings_dict["OPTIONS"], "pool": {"min_size": 2, "max_size": 2}}
    pooled = type(connections["default"])({**connection.settings_dict, "OPTIONS": options}, "default")
    try:
        pooled.pool.open(wait=True)
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE pid = ANY(%s)",
                [[each.info.backend_pid for each in pooled.pool._pool]],
            )
            assert cursor.fetchall() == [(True,), (True,)]
        with pooled.cursor() as cursor:
            assert cursor.execute("SELECT 1").fetchone() == (1,)
    finally:
        pooled.close()
        pooled.close_pool()
