"""Order entry by WebSocket: the HTTP routes' answers, its limits, and how it ends."""

import json
from contextlib import ExitStack
from threading import Event

import pytest
from django.db import OperationalError

from console.access import command_line
from console.capacity.in_flight import IN_FLIGHT
from console.config import sections
from console.live import stream
from console.models import ApiToken
from sessions_app.api import order_entry
from sessions_app.models import Order
from sessions_app.orders import placing
from tests.running.venue import OwnLoop
from tests.web.desk import ORDER
from tests.web.test_event_stream import Socket

pytestmark = pytest.mark.django_db(transaction=True)


class Entry(Socket):
    def send(self, *messages):
        async def send_all():
            for each in messages:
                text = each if isinstance(each, str) else json.dumps(each)
                await self._socket.send_input({"type": "websocket.receive", "text": text})

        self._await(send_all())

    def ask(self, message):
        self.send(message)
        return self.next()


@pytest.fixture
def dial(monkeypatch):
    monkeypatch.setattr(order_entry, "CHECK_SECONDS", 0.02)
    with ExitStack() as stack:
        loop, usual = OwnLoop(), ApiToken.issue("oms", "trader")
        stack.callback(loop.close)

        def dial(query="", *, token=usual):
            stack.callback((socket := Entry(loop, "/order-entry", query, token)).close)
            return socket

        yield dial


def order(desk, client_id, **changes):
    return {"line": desk.line.name, "client_id": client_id, **ORDER, **changes}


def test_it_gives_the_answers_of_the_http_routes(desk, api, dial):
    sections.apply({"pool": [{"name": "fut", "lines": [desk.line.name]}]}, command_line())
    socket = dial()
    socket.send(
        *(order(desk, f"c{number}") for number in range(20)), {"pool": "fut", "client_id": "p", **ORDER}
    )
    answers = [socket.next() for _ in range(21)]
    stored = list(Order.objects.order_by("id").values_list("client_id", "sender"))
    assert stored == [(each["client_id"], "token:oms") for each in answers]
    assert [each["client_id"] for each in answers] == [*(f"c{number}" for number in range(20)), "p"]
    first = desk.read(answers[0]["order"])
    assert answers[0] == {"client_id": "c0", "status": 201, "order": first}
    assert socket.ask(order(desk, "c0")) == {"client_id": "c0", "status": 200, "order": first}
    for changes in (
        {"client_id": "c0", "quantity": 1},
        {"symbol": "NONE"},
        {"colour": "red"},
        {"price": "x"},
    ):
        by_http = desk.post(**(terms := {"client_id": "bad"} | changes))
        expected = {"client_id": terms["client_id"], "status": by_http.status_code, **by_http.json()}
        assert (socket.ask(order(desk, **terms)), by_http.status_code >= 400) == (expected, True)

    resting = desk.open(client_id="resting")
    changes = {"reduce": {"quantity": 1}, "reprice": {"price": "23001"}, "query": {}, "cancel": {}}
    for action, terms in changes.items():
        answer = socket.ask({"action": action, "order_id": resting["id"], "client_id": action, **terms})
        repeat = desk.change(resting, action, client_id=action, **terms)
        assert repeat.status_code == 200
        assert answer == {"client_id": action, "status": 201, "request": repeat.json()}

    sides = {"bid_price": "23000", "bid_size": 1, "offer_price": "23002", "offer_size": 1}
    quote = {"symbol": "TXFA7", "account": "1234567", **sides}
    answer = socket.ask({"action": "quote", "line": desk.line.name, "client_id": "q", **quote})
    assert answer == {
        "client_id": "q",
        "status": 201,
        "quote": desk.post("quotes", quote, client_id="q").json(),
    }

    api.post("/kill-switches", scope="all", reason="Test")
    assert "kill switch" in socket.ask(order(desk, "late"))["detail"]


def test_a_bad_message_is_answered_and_harms_no_other(desk, dial):
    socket, cancel = dial(), {"action": "cancel", "client_id": 7}
    for message, client_id, status, words in [
        ("", None, 400, "one JSON object"),
        ("[" * 4000, None, 400, "one JSON object"),
        ({"action": ["order"], "client_id": {}}, None, 422, "action must be one of"),
        ({"client_id": "a"}, "a", 422, "either a line or a pool"),
        (order(desk, "a", pool="fut"), "a", 422, "either a line or a pool"),
        (order(desk, "a", line=5), "a", 422, "either a line or a pool"),
        (order(desk, "a", line="no\0ne"), "a", 404, "line"),
        (order(desk, "\ud800"), "\ud800", 422, "client_id"),
        (cancel | {"order_id": True}, 7, 422, "order_id"),
        (cancel | {"order_id": 2**63}, 7, 422, "order_id"),
        (cancel | {"order_id": 404}, 7, 404, "no order 404"),
    ]:
        answer = socket.ask(message)
        assert (answer["client_id"], answer["status"], words in answer["detail"]) == (client_id, status, True)
    assert socket.ask(order(desk, "a"))["status"] == 201

    limited, theirs = dial(token=ApiToken.issue("other", "trader", lines=["other"])), desk.open()
    assert limited.ask(order(desk, "b"))["status"] == 403
    assert limited.ask(cancel | {"order_id": theirs["id"]})["status"] == 403


def test_orders_over_the_cap_are_refused_at_once_and_a_cancel_passes_them(desk, dial, settings, monkeypatch):
    settings.MAX_ORDERS_PER_SENDER, resting, may_store = 2, desk.open(), Event()
    place_all = placing.place_all
    monkeypatch.setattr(placing, "place_all", lambda group: (may_store.wait(30), place_all(group)))
    first, second = dial(), dial()
    first.send(order(desk, "a"), order(desk, "b"), order(desk, "c"))
    for refusal in first.next(), second.ask({"action": "query", "order_id": resting["id"], "client_id": "c"}):
        assert (refusal["client_id"], refusal["status"], refusal["retry_after"]) == ("c", 429, 1)
    assert first.ask({"action": "cancel", "order_id": resting["id"]})["status"] == 201

    may_store.set()
    first.close()
    assert sorted(Order.objects.exclude(pk=resting["id"]).values_list("client_id", flat=True)) == ["a", "b"]
    assert IN_FLIGHT._all_orders == 0


def test_it_outlasts_the_database_but_not_its_token(desk, dial, monkeypatch):
    socket, was_checked = dial(), Event()

    def fail(token):
        was_checked.set()
        raise OperationalError

    with monkeypatch.context() as outage:
        outage.setattr(ApiToken, "find", fail)
        assert was_checked.wait(30)
        answer = socket.ask(order(desk, "a"))
        assert (answer["status"], answer["retry_after"]) == (503, 1)
        refused = dial()
        assert (refused.next()["status"], refused.next()) == (503, 4503)
    assert socket.ask(order(desk, "a"))["status"] == 201

    ApiToken.objects.all().delete()
    said = {"type": "error", "status": 401, "detail": "The API token is missing, unknown or expired."}
    assert (socket.next(), socket.next()) == (said, 4401)


def test_a_refused_connection_is_told_why(dial, monkeypatch):
    def refusal(socket):
        return socket.next()["detail"], socket.next()

    assert not dial(token="twl_wrong").is_accepted
    assert refusal(dial(token=ApiToken.issue("v", "viewer"))) == (
        "token:v does not have the trade permission.",
        4403,
    )
    assert refusal(dial("cancel_afer=5")) == (
        "There is no query parameter cancel_afer. Use cancel_after.",
        4422,
    )
    for seconds in ("", "2", "3601", "5.5", "²", "9" * 5000):
        assert refusal(dial(f"cancel_after={seconds}")) == (
            "cancel_after must be a whole number of seconds, from 3 to 3600.",
            4422,
        )
    monkeypatch.setattr(stream, "MAX_STREAMS", 1)
    first = dial()
    assert refusal(dial())[1] == 4429
    first.close()
    assert dial().ask("")["status"] == 400
