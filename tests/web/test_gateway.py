"""New orders in groups: the gateway, its cache, and the route that passes Django by."""

import asyncio
import json
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from console import statements
from console.access import command_line
from console.capacity.direct import Answer, Call, DirectRoutes
from console.capacity.workloads import SHARES, Share, Workload
from console.models import ApiToken, AuditEntry
from console.postgresql.pools import POOLS
from sessions_app.api import entry_requests, kill_switches
from sessions_app.api.gateway import Gateway
from sessions_app.api.orders import OrderOut
from sessions_app.kill_switch import switches
from sessions_app.models import Line, Order, OrderEvent, ReferenceTable, Request
from sessions_app.orders import numbers
from tests.web.conftest import Api, add_line, load
from tests.web.desk import ORDER


class Client:
    def __init__(self, line):
        self.gateway, self.line, self.token = Gateway(), line, ApiToken.issue("oms", "trader")

    def call(self, client_id, *, token=None, line=None, language="en", **terms):
        body = {"client_id": client_id, **ORDER, **terms}
        return Call(token or self.token, language, {"line": line or self.line.name}, body)

    def statuses(self, *calls):
        self.answers = self.gateway.answer_all(calls)
        return [each.status for each in self.answers]


@pytest.fixture
def oms(desk):
    return Client(desk.line)


def test_each_order_of_a_group_gets_its_own_answer(oms, desk):
    calls = {
        "new": (oms.call("a"), 201),
        "repeated in the group": (oms.call("a"), 200),
        "the same id with other terms": (oms.call("a", quantity=1), 409),
        "bad terms": (oms.call("b", quantity=500), 422),
        "the id of one that was refused": (oms.call("b"), 201),
        "a bad token": (oms.call("c", token="twl_no"), 401),
        "a viewer": (oms.call("c", token=ApiToken.issue("wall", "viewer")), 403),
        "no such line": (oms.call("c", line="nowhere"), 404),
        "a chosen number": (oms.call("d", order_no="Z0001"), 201),
        "the same number": (oms.call("e", order_no="Z0001"), 409),
        "what PostgreSQL cannot store": (oms.call("f", account="123456\0-7"), 422),
    }
    statuses = oms.statuses(*(call for call, _ in calls.values()))
    assert dict(zip(calls, statuses, strict=True)) == {name: status for name, (_, status) in calls.items()}
    assert oms.answers[0].body == oms.answers[1].body | {"created_at": oms.answers[0].body["created_at"]}
    assert list(oms.answers[0].body) == list(OrderOut.model_fields)
    assert sorted(Order.objects.values_list("client_id", "sender")) == [(each, "token:oms") for each in "abd"]
    assert OrderEvent.objects.count() == AuditEntry.objects.filter(action="order.new").count() == 3
    assert len(desk.take()) == 3


def test_a_client_id_that_another_sender_has_on_another_line_keeps_its_place(oms):
    other = {"line": add_line(name="other", session_id=2).name, "token": ApiToken.issue("algo", "trader")}
    assert oms.statuses(oms.call("1"), oms.call("1", **other), oms.call("2", **other)) == [201] * 3
    assert [each.client_id for each in Request.objects.filter(actor="token:algo")] == ["1", "2"]


@pytest.mark.parametrize(("is_connected", "words"), [(True, "busy"), (False, "cannot be reached")])
def test_a_request_that_waited_too_long_is_told_the_real_cause(oms, monkeypatch, is_connected, words):
    for workload in (Workload.GATEWAY, Workload.ORDERS):
        monkeypatch.setitem(POOLS, workload, SimpleNamespace(is_connected=is_connected))
    monkeypatch.setitem(SHARES, Workload.ORDERS, Share(4, -1))

    async def place():
        return await oms.gateway.place(oms.call("a"))

    query = oms.call("b")._replace(arguments={"order_id": "1"})
    for status, body in (asyncio.run(place()), entry_requests._answer("query", query, deadline=-1)):
        assert (status, words in body["detail"]) == (503, True)


def test_a_group_fills_the_queue_exactly(oms):
    add_line(max_queue=3)
    assert oms.statuses(*map(oms.call, "abcde")) == [201, 201, 201, 429, 429]


def test_a_number_that_is_taken_is_passed_over_even_within_the_group(oms):
    ((serial,),) = statements.execute(f"SELECT nextval('{numbers.SEQUENCE}')")
    assert oms.statuses(oms.call("a", order_no=numbers.spell(oms.line, serial + 3))) == [201]
    calls = oms.call("b", order_no=numbers.spell(oms.line, serial + 4)), oms.call("c"), oms.call("d")
    assert oms.statuses(*calls) == [201] * 3
    assert Order.objects.values("order_no").distinct().count() == 4


def test_statements_do_not_grow_with_the_group(oms, monkeypatch):
    oms.statuses(oms.call("first"))
    run, execute = [], statements.execute
    monkeypatch.setattr(statements, "execute", lambda *given: run.append(given) or execute(*given))
    with CaptureQueriesContext(connection) as others:
        assert oms.statuses(*(oms.call(f"n{n}") for n in range(40))) == [201] * 40
    assert (len(run), [each["sql"] for each in others if "SAVEPOINT" not in each["sql"]]) == (5, [])


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda: ApiToken.objects.filter(name="oms").delete(), 401),
        (lambda: ApiToken.objects.update(expires_at=timezone.now() - timedelta(seconds=1)), 401),
        (lambda: ApiToken.objects.update(lines=["another"]), 403),
        (lambda: Line.objects.update(enabled=False), 409),
        (lambda: Line.objects.update(max_quantity=1), 422),
        (lambda: ReferenceTable.objects.all().delete(), 422),
        (lambda: switches.engage("all", "", "drill", command_line()), 409),
        (lambda: load("P08.20"), 201),
    ],
)
def test_a_change_applies_to_the_very_next_order(oms, change, status):
    assert oms.statuses(oms.call("before")) == [201]
    change()
    assert oms.statuses(oms.call("after")) == [status]


def test_a_fault_that_undoes_a_group_costs_only_its_own_order(oms):
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE sessions_app_request ADD CHECK (client_id <> 'b')")
    assert oms.statuses(*map(oms.call, "abc")) == [201, 500, 201]
    assert sorted(each.number_scope.broker for each in Request.objects.all()) == ["F123456"] * 2


def test_each_caller_hears_its_own_language(oms):
    oms.statuses(oms.call("a", price="x", language="zh-hant"), oms.call("b", price="x"))
    assert [each.body["detail"].isascii() for each in oms.answers] == [False, True]


@pytest.mark.parametrize(
    "body",
    [
        {"scope": "line", "target": "期貨-1", "reason": "drill"},
        {"scope": "line", "target": "nowhere", "reason": "drill"},
        {"scope": "world", "target": 7},
        {"scope": "all", "reason": "\0"},
    ],
)
@pytest.mark.parametrize("role", ["admin", "trader"])
def test_a_kill_switch_is_answered_alike_by_both_routes(client, line, role, body):
    with transaction.atomic():
        ordinary = Api(client, role).post("/kill-switches", body)
        transaction.set_rollback(True)
    status, direct = kill_switches.answer_call(Call(ApiToken.issue(role, role), "en", {}, body))
    own = dict.fromkeys({"id", "engaged_at"} & direct.keys())
    assert (status, direct | own) == (ordinary.status_code, ordinary.json() | own)


async def busy(call):
    return Answer(503, {"detail": call.language})


def post(body, **headers):
    """Returns the direct route's status, headers and body, or else the body that was passed on to Django."""
    given = {"host": "localhost", "authorization": "Bearer t"} | headers
    listed = [(name.replace("_", "-").encode(), value.encode()) for name, value in given.items()]
    scope, sent = {"method": "POST", "path": "/api/v1/lines/a/orders", "headers": listed}, []

    async def receive():
        return {"body": body}

    async def send(message):
        sent.append(message)

    async def django(scope, receive, send):
        await send(await receive())

    asyncio.run(DirectRoutes().serve(scope, receive, send, django))
    if "status" not in sent[0]:
        return sent[0]["body"]
    named = {name.decode(): value.decode() for name, value in sent[0]["headers"]}
    return sent[0]["status"], named, json.loads(sent[1]["body"])


def test_the_direct_route_has_djangos_headers_and_leaves_it_whatever_is_not_plain(api, desk, monkeypatch):
    monkeypatch.setattr("sessions_app.api.gateway.place", busy)
    status, headers, body = post(b"{}", accept_language="zh-TW")
    assert (status, headers.pop("Retry-After"), body) == (503, "1", {"detail": "zh-hant"})
    ordinary = dict(desk.post().headers)
    assert headers == ordinary | {"Content-Language": "zh-hant", "Content-Length": "21"}

    for body in (b"[]", b"{", b"\xff", b"[" * 100_000, b""):
        assert post(body) == body
    assert post(b"{}", host="elsewhere.invalid") == post(b"{}", authorization="Basic t") == b"{}"
