"""Workloads, the caps on orders in flight, and errors that name their cause."""

import asyncio
import errno
import json

import psycopg
import pytest
from django.db import connection, connections

from console.capacity import workloads
from console.capacity.admission import Admission
from console.capacity.in_flight import InFlight
from console.capacity.workloads import SHARES, Share, Workload
from console.models import ApiToken
from console.postgresql.pools import PoolBusy, is_cut_off
from console.urls import api as ninja
from scripts.rig import free_port
from sessions_app.api.access import may_trade

ORDERS = "/api/v1/lines/期貨-1/quotes"


@pytest.mark.parametrize(
    ("method", "path", "workload"),
    [
        ("POST", "/api/v1/kill-switches", Workload.KILL_SWITCH),
        ("POST", "/kill-switch/engage", Workload.KILL_SWITCH),
        ("POST", "/api/v1/orders/7/cancel", Workload.CANCELS),
        ("POST", "/orders/7/reduce", Workload.CANCELS),
        ("POST", "/api/v1/block-trades/7/cancel-confirmation", Workload.CANCELS),
        ("POST", "/api/v1/orders/7/reprice", Workload.ORDERS),
        ("POST", "/orders/new", Workload.ORDERS),
        ("GET", "/orders/new", Workload.PAGES),
        ("GET", "/api/v1/kill-switches", Workload.API),
    ],
)
def test_a_request_is_sorted_by_its_method_and_path(method, path, workload):
    assert workloads.workload_of(method, path) is workload


def test_every_route_that_trades_is_capped_and_every_route_that_takes_a_file_may_have_one():
    posts = {
        "/api/v1" + path.format_map({"name": "a", "int": Sample(), "action": "query"}): operation
        for _, router in ninja._routers
        for path, view in router.path_operations.items()
        for operation in view.operations
        if "POST" in operation.methods
    }
    trading = [path for path, each in posts.items() if each.auth_param is may_trade]
    assert {workloads.workload_of("POST", path) for path in trading} == {Workload.ORDERS}
    files = {path for path, each in posts.items() if "file" in each.signature.signature.parameters}
    assert files == {path for path in posts if workloads.upload_permission("POST", path)} != set()


class Sample:
    def __format__(self, name):
        return "7"


class Site:
    """An application behind `Admission` that holds every order until it is told to go on."""

    def __init__(self):
        self.admission, self.go_on, self.started = Admission(self._answer, InFlight()), asyncio.Event(), []

    async def _answer(self, scope, receive, send):
        self.started.append(workloads.current.get())
        if scope["path"] == ORDERS:
            await self.go_on.wait()
        await send({"status": 201, "headers": []})
        await send({"body": b"{}"})

    async def post(self, token, path=ORDERS):
        sent, headers = asyncio.Queue(), [(b"authorization", b"Bearer " + token)]
        await self.admission({"method": "POST", "path": path, "headers": headers}, None, sent.put)
        start, body = sent.get_nowait(), json.loads(sent.get_nowait()["body"])
        return start["status"], dict(start["headers"]).get(b"Retry-After"), body.get("detail")

    async def hold(self, token, count):
        held = [asyncio.create_task(self.post(token)) for _ in range(count)]
        await asyncio.sleep(0)
        return held


def test_orders_over_a_cap_are_refused_at_once_and_nothing_that_stops_trading_is(settings):
    settings.MAX_ORDERS_PER_SENDER, settings.MAX_ORDERS_IN_FLIGHT = 6, 8

    async def flood():
        site = Site()
        held = await site.hold(b"a", 6)
        status, retry, detail = await site.post(b"a")
        assert (status, retry, "you have 6 orders" in detail) == (429, b"1", True)
        held += await site.hold(b"b", 2)
        status, retry, detail = await site.post(b"c")
        assert (status, retry, "8 orders are in flight" in detail) == (429, b"1", True)
        for path in ("/api/v1/kill-switches/1/release", "/api/v1/orders/1/cancel", "/api/v1/orders/1/reduce"):
            assert (await site.post(b"a", path))[0] == 201
        assert site.started == [Workload.ORDERS] * 4 + [Workload.KILL_SWITCH] + [Workload.CANCELS] * 2

        # An order that is abandoned, running or waiting, gives its place back.
        for abandoned in (held.pop(5), held.pop(0)):
            abandoned.cancel()
            await asyncio.wait([abandoned])
        held += await site.hold(b"a", 2)
        site.go_on.set()
        assert [status for status, *_ in await asyncio.gather(*held)] == [201] * 8

    asyncio.run(flood())


def test_an_order_that_gets_no_thread_in_time_is_told_that_twlink_is_busy(monkeypatch):
    monkeypatch.setitem(SHARES, Workload.ORDERS, Share(1, 0.01))

    async def wait():
        site = Site()
        await site.hold(b"a", 1)
        return await site.post(b"a"), len(site.started)

    (status, retry, detail), started = asyncio.run(wait())
    assert (status, retry, "busy" in detail, started) == (503, b"1", True, 1)


def pooled(**changes):
    options = {**connection.settings_dict["OPTIONS"], "pool": {"min_size": 1}}
    return type(connections["default"])(
        {**connection.settings_dict, "OPTIONS": options, **changes}, "default"
    )


def test_a_full_pool_is_busy_and_leaves_the_other_workloads_theirs():
    database = pooled()
    try:
        database.reserve_connections()
        uploads, switch = database.pool_for(Workload.UPLOADS), database.pool_for(Workload.KILL_SWITCH)
        uploads.open()
        with uploads.connection(), switch.connection() as own:
            with pytest.raises(PoolBusy):
                uploads.getconn(0.01)
            assert own.execute("SELECT 1").fetchone() == (1,)
    finally:
        database.close_pool()


def test_a_pool_that_cannot_connect_is_not_called_busy():
    database = pooled(HOST="127.0.0.1", PORT=free_port())
    try:
        database.reserve_connections()
        with pytest.raises(psycopg.OperationalError) as raised:
            database.pool_for(Workload.CANCELS).getconn(0.01)
        assert not isinstance(raised.value, PoolBusy)
        assert is_cut_off(Workload.CANCELS)
    finally:
        database.close_pool()


@pytest.mark.parametrize(
    ("cause", "status", "words"),
    [
        (PoolBusy(), 503, "busy"),
        (psycopg.errors.DeadlockDetected(), 503, "busy"),
        (psycopg.errors.DiskFull(), 503, "database's disk is full"),
        (psycopg.errors.AdminShutdown(), 503, "cannot be reached"),
        (OSError(errno.ENOSPC, "full"), 507, "web server's disk is full"),
    ],
)
def test_an_error_names_its_cause(api, client, monkeypatch, cause, status, words):
    def fail(token):
        with connection.wrap_database_errors:
            raise cause

    monkeypatch.setattr(ApiToken, "find", fail)
    client.raise_request_exception = False
    response = api.get("/lines")
    assert (response.status_code, words in response.json()["detail"]) == (status, True)
