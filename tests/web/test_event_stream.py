"""The WebSocket of order events: what wakes it, and how it and the other streams name a refusal."""

import asyncio
import json
from contextlib import ExitStack, suppress
from threading import Event

import pytest
from asgiref.testing import ApplicationCommunicator
from channels.routing import URLRouter
from django.db import connection, transaction

from console.live import stream
from console.live.routing import websocket_routes
from console.models import ApiToken
from scripts.rig import until
from sessions_app.api import event_reading, order_events
from sessions_app.models import Order, OrderEvent
from sessions_app.orders import state
from tests.running.venue import OwnLoop
from tests.web.conftest import add_line
from tests.web.desk import Desk
from tests.web.test_order_state import uncommitted

pytestmark = pytest.mark.django_db(transaction=True)
LISTENERS = """
    FROM pg_stat_activity WHERE application_name = 'twlink streams' AND datname = current_database()
    AND query LIKE 'LISTEN%' AND state = 'idle'
"""


def listeners(what="pid"):
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {what} {LISTENERS}")
        return cursor.fetchall()


class Socket:
    def __init__(self, loop, path, query, token):
        async def connect():
            headers = [(b"authorization", f"Bearer {token}".encode())]
            scope = {"type": "websocket", "path": f"/api/v1{path}", "query_string": query.encode()}
            # Not Channels' own communicator, which leaves its threads' database connections open.
            self._socket = ApplicationCommunicator(
                URLRouter(websocket_routes()), scope | {"headers": headers}
            )
            await self._socket.send_input({"type": "websocket.connect"})
            return (await self._socket.receive_output(30))["type"] == "websocket.accept"

        self._await = loop._await
        self.is_accepted = self._await(connect())

    def next(self):
        """The next message, or the close code."""
        output = self._await(self._socket.receive_output(30))
        return json.loads(output["text"]) if "text" in output else output["code"]

    def types(self, count):
        return [self.next()["type"] for _ in range(count)]

    def close(self):
        with suppress(asyncio.CancelledError):
            self._await(self._socket.send_input({"type": "websocket.disconnect", "code": 1000}))
            self._await(self._socket.wait(30))


@pytest.fixture
def dial():
    with ExitStack() as stack:
        loop, usual = OwnLoop(), ApiToken.issue("stream", "viewer")
        stack.callback(loop.close)
        stack.callback(until, lambda: not listeners())

        def dial(query="", *, path="/order-events", token=usual):
            stack.callback((socket := Socket(loop, path, query, token)).close)
            return socket

        yield dial


@pytest.fixture
def no_timer(monkeypatch):
    monkeypatch.setattr(order_events, "IDLE_SECONDS", 3600)


def test_each_writer_wakes_every_stream_through_one_connection(desk, api, dial, no_timer):
    sockets = dial(), dial()
    until(listeners)
    order = desk.post().json()
    heard = [[each.next()] for each in sockets]
    for step in (desk.take, lambda: desk.report(order, "0", leaves=10, Price=2300000)):
        step()
        for socket, messages in zip(sockets, heard, strict=True):
            messages.append(socket.next())
    assert heard == [api.get("/order-events").json()["items"]] * 2
    assert len(listeners()) == 1


def test_a_listener_that_loses_its_connection_misses_nothing(desk, dial, no_timer):
    socket = dial()
    until(lambda: listeners("pg_terminate_backend(pid)"))
    desk.open()
    assert socket.types(3) == ["queued", "sent", "accepted"]


@pytest.mark.parametrize("commits", [True, False])
def test_an_event_comes_as_soon_as_an_earlier_writer_ends(desk, dial, no_timer, monkeypatch, commits):
    slow, quick = desk.open(), desk.open()
    held, read = Event(), event_reading.read

    def watched(*arguments):
        if (batch := read(*arguments)).is_held_back:
            held.set()
        return batch

    def expire(order):
        state.move(Order.objects.filter(pk=order["id"]), "expired")

    monkeypatch.setattr(event_reading, "read", watched)
    socket = dial(f"after={OrderEvent.objects.last().pk}")
    with uncommitted(lambda: (expire(slow), transaction.set_rollback(not commits))):
        expire(quick)
        assert held.wait(30)
    expected = [slow["id"], quick["id"]] if commits else [quick["id"]]
    assert [socket.next()["order_id"] for _ in expected] == expected


def test_a_backlog_comes_whole_with_no_signal(desk, dial, no_timer, monkeypatch):
    monkeypatch.setattr(order_events, "BATCH", 1)
    desk.open(), desk.open()
    assert dial().types(6) == ["queued", "sent", "accepted"] * 2


def test_a_limited_token_is_told_when_its_cursor_passes_other_lines_events(desk, api, dial):
    Desk(add_line(name="own", session_id=2), api).open()
    desk.open()
    socket = dial(token=ApiToken.issue("own", "trader", lines=["own"]))
    assert [socket.next()["line"] for _ in range(3)] == ["own"] * 3
    assert socket.next() == {"type": "checkpoint", "cursor": OrderEvent.objects.last().pk}


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [("after=", 422, "whole number"), ("limit=1", 422, "limit"), (f"after={2**62}", 409, "ahead")],
)
def test_a_refusal_names_its_cause(dial, query, status, words):
    error = (socket := dial(query)).next()
    assert (error["type"], error["status"], socket.next()) == ("error", status, 4000 + status)
    assert words in error["detail"]


def test_a_token_must_be_good_and_stay_good(dial):
    assert not dial(token="wrong").is_accepted
    socket = dial()
    ApiToken.objects.all().delete()
    assert (socket.next()["status"], socket.next()) == (401, 4401)


def test_too_many_streams_is_not_a_bad_token(dial, monkeypatch):
    monkeypatch.setattr(stream, "MAX_STREAMS", 1)
    reports = f"/lines/{add_line(name='own').name}/reports"
    first, _ = dial(), dial(path=reports)
    assert dial(path=reports).next() == 4429
    extra = dial()
    assert (extra.next()["detail"], extra.next()) == ("1 streams of this kind are open already.", 4429)
    first.close()
    assert dial(f"after={2**62}").next()["status"] == 409
