"""Every refused order is kept once, and a flood is counted."""

import asyncio

import pytest
from django.utils import translation

from console.access import command_line
from console.errors import TooMany
from console.models import ApiToken
from console.retention import Policy
from console.signals import order_turned_away
from protocols.text import Text
from risk_app import retention
from risk_app.models import RefusedOrder
from risk_app.refusals import overload, recording
from sessions_app.api import entry_requests
from sessions_app.kill_switch import switches
from sessions_app.models import Line
from tests.web.desk import ORDER
from tests.web.test_block_trades import B01
from tests.web.test_gateway import Client
from tests.web.test_placing import QUOTE


@pytest.fixture(autouse=True)
def allowance(monkeypatch):
    monkeypatch.setattr(recording, "allowance", recording.Allowance())
    yield
    translation.deactivate()


def kept(*fields):
    return list(RefusedOrder.objects.order_by("id").values_list(*fields))


def test_the_gateway_keeps_each_cause_with_its_sender_and_terms(desk):
    oms, viewer = Client(desk.line), ApiToken.issue("watcher", "viewer")
    Line.objects.update(max_queue=1)
    calls = [
        *(oms.call("terms", side="up"), oms.call("line", line="none"), oms.call("role", token=viewer)),
        *(oms.call("nobody", token="twl_no"), oms.call("good"), oms.call("full")),
    ]
    assert oms.statuses(*calls) == [422, 404, 403, 401, 201, 429]
    switches.engage("all", "", "演練", command_line())
    oms.statuses(oms.call("blocked"))
    assert kept("client_id", "status", "sender") == [
        *(("terms", 422, "token:oms"), ("line", 404, "token:oms"), ("role", 403, "token:watcher")),
        *(("full", 429, "token:oms"), ("blocked", 409, "token:oms")),
    ]
    (found,) = desk.api.get("/refused-orders", sender="oms", account="F123456/1234567", q="演練").json()[
        "items"
    ]
    assert (found["cause"], found["destination"]) == (oms.answers[0].body["detail"], desk.line.name)
    assert found["terms"].items() >= {key: str(value) for key, value in ORDER.items()}.items()
    assert len(desk.api.get("/refused-orders", q="佇列").json()["items"]) == 1
    assert desk.api.get("/refused-orders", cause="x").status_code == 422


def test_every_other_route_keeps_its_refusal_once(desk, admin):
    order = desk.place()
    desk.post(side="up"), desk.post(symbol="NONE"), desk.post("quotes", QUOTE, bid_size=0)
    desk.post("block-trades", B01, code="B99"), desk.change(order, "reprice", price="1")
    call = Client(desk.line).call("socket")._replace(arguments={"order_id": str(order["id"])})
    assert entry_requests._answer("reduce", call, None).status == 422
    usual = {"type": "limit", "time_in_force": "rod", "position_effect": "open", "symbol_format": "text"}
    ticket = {
        **ORDER,
        **usual,
        "line": desk.line.name,
        "client_id": "w",
        "order_source": "A",
        "info_source": "999",
    }
    admin.post("/orders/new", ticket | {"price": "x"}), admin.post("/orders/new", ticket | {"account": "1"})
    admin.post(f"/orders/{order['id']}/reduce"), admin.post("/kill-switch/engage")
    assert [action for (action,) in kept("action")] == [
        *("order.new", "order.new", "quote.new", "block.new", "order.reprice", "order.reduce"),
        *("order.new", "order.new", "order.reduce"),
    ]
    assert kept("account", "symbol", "order_id")[4] == (1234567, "TXFA7", order["id"])
    assert len(admin.get("/refused-orders", {"sender": "boss"}).context["rows"]) == 3


def test_any_terms_can_be_kept_and_shown(desk, admin):
    oms = Client(desk.line)
    odd = {"a\0" * 5000: 1, "symbol": "<b>\ud800", "items": [[1]], **{str(n): "x" * 999 for n in range(99)}}
    assert oms.statuses(oms.call("a", **odd), oms.call("b", line="\0")) in ([422, 404], [422, 422])
    row = RefusedOrder.objects.earliest("id")
    assert len(str(row.terms)) + len(row.words) < 10_000
    assert "&lt;B&gt;" in admin.get("/refused-orders").text


def test_a_flood_is_counted_and_hides_no_other_refusal(desk, admin, monkeypatch):
    monkeypatch.setattr(recording, "KEPT_AT_ONCE", 3)
    monkeypatch.setattr(recording, "KEPT_A_SECOND", 0)
    oms = Client(desk.line)
    for _ in range(2):
        oms.statuses(*(oms.call(str(n), quantity=0) for n in range(10)))
    oms.statuses(oms.call("a", line="none")), desk.post(quantity=0)
    page = desk.api.get("/refused-orders").json()
    assert (len(page["items"]), page["not_kept"]) == (5, 17)
    assert "17 more from token:oms" in admin.get("/refused-orders").text

    today = RefusedOrder.objects.latest("id").at.date()
    for year, left in ((today.year - 1, (5, 17)), (today.year + 2, (0, 0))):
        list(retention.drop_old(Policy(today.replace(year, 1, 1), None)))
        page = desk.api.get("/refused-orders").json()
        assert (len(page["items"]), page["not_kept"]) == left


def test_orders_turned_away_for_load_are_kept_a_moment_later(admin, api, monkeypatch):
    monkeypatch.setattr(overload, "MAX_KEPT", 3)
    token = ApiToken.issue("oms", "trader")

    async def flood():
        for secret in (admin.session.session_key, "unknown", token, token, token):
            order_turned_away.send(None, secret=secret, error=TooMany(Text("Busy")))
        return overload._backlogs[asyncio.get_running_loop()]

    asyncio.run(flood()).store()
    assert kept("sender", "status") == [("boss", 429), ("token:oms", 429)]
    assert api.get("/refused-orders", sender="oms").json()["not_kept"] == 2


def test_a_failure_to_keep_a_refusal_harms_no_other_order(desk, monkeypatch):
    monkeypatch.setattr(recording, "_STORE", "SELECT 1 / 0")
    oms = Client(desk.line)
    assert oms.statuses(oms.call("a", side="up"), oms.call("b"), oms.call("c", symbol="X")) == [422, 201, 422]
