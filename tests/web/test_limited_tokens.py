"""A trader's token that is limited to named lines."""

import re

import pytest

from console.models import ApiToken
from sessions_app.models import BlockTrade, Order, Request
from tests import discovery
from tests.web.conftest import Api, add_line
from tests.web.desk import ORDER, Desk
from tests.web.test_block_trades import B01
from tests.web.test_the_day import r14

# Of no line: the same for every caller.
PUBLIC = {"/market-states", "/products", "/stocks"}


@pytest.fixture
def own(desk, client):
    """A desk whose token has only its line. `desk` is someone else's."""
    api = Api(client, "trader", may_kill=True)
    ApiToken.objects.filter(name="trader").update(lines=["own"])
    return Desk(add_line(name="own", session_id=2), api)


def test_no_route_shows_or_touches_another_lines_work(desk, own):
    order = desk.open()
    assert desk.post("block-trades", B01).status_code == 201
    desk.hear(r14("B220D000120261221090000000"), numbered=False)
    switch = desk.api.post("/kill-switches", scope="line", target=desk.line.name, reason="drill").json()
    theirs = {
        "lines": desk.line.name,
        "orders": order["id"],
        "requests": Request.objects.earliest("id").pk,
        "block-trades": BlockTrade.objects.earliest("id").pk,
        "kill-switches": switch["id"],
        "order-cancellations": desk.api.post("/order-cancellations", reason="drill").json()["id"],
    }
    bodies = {
        "/lines/{name}/orders": {"client_id": "x", **ORDER},
        "/lines/{name}/block-trades": {"client_id": "x", **B01},
        "/lines/{name}/quote-requests": {"client_id": "x", "symbol": "TXFA7"},
        "/lines/{name}/quotes": {
            **{"client_id": "x", "symbol": "TXFA7", "account": "1234567"},
            **{"bid_price": "1", "bid_size": 1, "offer_price": "2", "offer_size": 1},
        },
        "/lines/{name}/messages": {"client_id": "x", "function_code": 1, "body": "x"},
        "/block-trades/{id}/confirm": {"client_id": "x", "fields": {}},
        "/order-cancellations": {"line": desk.line.name, "reason": "x"},
        "/kill-switches": {"scope": "line", "target": desk.line.name, "reason": "x"},
    }

    def filled(route):
        return re.sub("{.*?}", str(theirs.get(route.split("/")[1], 1)), route.replace("{action}", "cancel"))

    for route in discovery.routes("post"):
        response = own.api.post(filled(route), bodies.get(route))
        assert response.status_code == 403, (route, response.text)
    for route in set(discovery.routes("get")) - PUBLIC - {"/lines", "/refused-orders"}:
        response = own.api.get(filled(route))
        assert response.status_code == 403 or response.json()["items"] == [], route
    desk.post(quantity=0)
    assert {each["sender"] for each in own.api.get("/refused-orders").json()["items"]} == {"token:trader"}
    assert [line["name"] for line in own.api.get("/lines").json()["items"]] == ["own"]
    assert own.api.get("/orders", line=desk.line.name).status_code == 403
    assert own.api.get("/orders", client_id=order["client_id"]).json()["items"] == []
    assert {own.api.get(route).status_code for route in PUBLIC} == {200}


def test_it_works_its_own_line_but_cannot_borrow_another(desk, own):
    order = own.open()
    assert [each["id"] for each in own.api.get("/orders").json()["items"]] == [order["id"]]
    assert own.change(order, "cancel", line=desk.line.name).status_code == 403
    request = own.change(order, "cancel").json()
    assert own.api.get(f"/requests/{request['id']}").json()["order_id"] == order["id"]
    assert own.api.get(f"/orders/{order['id']}/trail").status_code == 200


def test_a_drop_copy_gives_no_hold_on_the_orders_that_it_shows(desk, own):
    order = desk.open()
    Order.objects.update(line=add_line(name="copy", protocol="taifex-tmpdc", session_id=9, copy_of=1))
    ApiToken.objects.filter(name="trader").update(lines=["copy"])
    assert (own.read(order)["id"], own.change(order, "cancel").status_code) == (order["id"], 403)


def test_it_sees_a_wider_kill_switch_but_works_only_its_own(desk, own):
    wide = desk.api.post("/kill-switches", scope="all", reason="drill").json()["id"]
    assert own.api.get(f"/kill-switches/{wide}").status_code == 200
    assert own.api.post(f"/kill-switches/{wide}/release").status_code == 403
    assert own.api.post("/kill-switches", scope="broker", target="F123456", reason="x").status_code == 403
    narrow = own.api.post("/kill-switches", scope="line", target="own", reason="x").json()["id"]
    assert own.api.post(f"/kill-switches/{narrow}/release").json()["state"] == "released"
