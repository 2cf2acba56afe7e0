"""Searching by account, sender and product, and cancelling a search."""

from datetime import timedelta

from django.db.models import F
from django.utils import timezone

from console.access import command_line
from console.accounts import tokens
from console.models import AuditEntry, Event
from sessions_app.kill_switch import sweep
from sessions_app.models import MassCancel, OrderNumberScope
from tests.web import test_stocks
from tests.web.conftest import Api, add_line
from tests.web.desk import Desk, pass_time
from tests.web.test_selective_switches import OTHER_ACCOUNT, QUOTE, cancels


def start(api, **filters):
    response = api.post("/order-cancellations", reason="wrong price", **filters)
    assert response.status_code == 201, response.text
    return response.json()


def progress(api, started):
    found = api.get(f"/order-cancellations/{started['id']}").json()
    return tuple(found[key] for key in ("state", "total", "open_orders", "cancelled", "filled"))


def wait(seconds):
    MassCancel.objects.update(started_at=F("started_at") - timedelta(seconds=seconds))
    pass_time(seconds)


def test_orders_are_found_by_account_sender_and_product(desk, client):
    own = desk.place(symbol="TXFA7/B7", price="5")
    other = Desk(desk.line, Api(client, "trader")).place(account=OTHER_ACCOUNT, symbol="MXFA7")
    for query, expected in (
        *(({"account": each}, [own]) for each in ("1234567", "F123456/123456-7")),
        *(({"sender": each}, [other]) for each in ("trader", "token:trader")),
        *(({"product": each}, [own]) for each in ("txf", "TXFB7")),
        ({"account": "F123000/1234567"}, []),
        ({"account": "1234567", "sender": "trader"}, []),
    ):
        found = desk.api.get("/orders", **query).json()["items"]
        assert [each["id"] for each in found] == [each["id"] for each in expected], query
    assert (other["sender"], desk.api.get("/orders", account="x").status_code) == ("token:trader", 422)


def test_it_cancels_what_matched_at_the_start_on_every_market_and_blocks_nothing(desk):
    socket = test_stocks.Desk(desk.api)
    stock = socket.post().json()
    socket.accept(socket.take(), 0, 5)
    first, second, spared = desk.open(), desk.open(), desk.open(side="sell")
    queued = desk.post().json()
    started = start(desk.api, sender="admin", side="buy")
    assert progress(desk.api, started) == ("running", 4, 3, 1, 0)
    later = desk.open()

    sweep.run_once()
    assert cancels(desk) == [first["order_no"], second["order_no"]]
    socket.accept(socket.take(), 5, 0)
    desk.report(first, "4", leaves=0, before=10)
    desk.report(second, "F", last=10, leaves=0)
    sweep.run_once()
    assert (progress(desk.api, started), cancels(desk)) == (("done", 4, 0, 3, 1), [])
    for order in (stock, first, queued):
        assert (
            f"mass cancel #{started['id']}. token:admin started it: wrong price" in desk.read(order)["reason"]
        )
    assert desk.standing(spared) == desk.standing(later) == ("open", 0, 10)
    assert AuditEntry.objects.get(action="order.mass_cancel").detail["sender"] == "admin"


def test_a_search_that_finds_one_side_of_a_quote_cancels_the_quote_once(desk):
    assert desk.post("quotes", QUOTE).status_code == 201
    desk.take()
    assert start(desk.api, side="sell")["total"] == 2
    sweep.run_once()
    assert len(cancels(desk)) == 1


def test_two_mass_cancels_and_a_switch_send_one_cancel_between_them(desk):
    order = desk.open()
    both = start(desk.api), start(desk.api, product="TXF")
    desk.api.post("/kill-switches", scope="account", target="1234567", reason="drill")
    sweep.run_once()
    assert cancels(desk) == [order["order_no"]]
    desk.report(order, "4", leaves=0, before=10)
    sweep.run_once()
    assert {progress(desk.api, each) for each in both} == {("done", 1, 0, 1, 0)}


def test_an_order_that_will_not_go_ends_it_as_incomplete(desk):
    desk.open()
    started, tries = start(desk.api), 0
    for _ in range(5):
        wait(4)
        for cancel in desk.take():
            desk.refuse(cancel, 12)
            tries += 1
    assert (tries, progress(desk.api, started)) == (3, ("incomplete", 1, 1, 0, 0))
    assert "after the mass cancel: 1" in str(Event.open_alarms().get().text)


def test_it_waits_for_a_live_line_with_an_alarm_until_the_session_ends(desk):
    desk.open()
    desk.set_state("retrying")
    started = start(desk.api)
    wait(31)
    assert (progress(desk.api, started)[0], Event.open_alarms().count()) == ("running", 1)
    desk.set_state("live")
    sweep.run_once()
    assert len(cancels(desk)) == 1
    OrderNumberScope.objects.update(ends_at=timezone.now() - timedelta(seconds=1))
    sweep.run_once()
    assert progress(desk.api, started)[:3] == ("done", 1, 0)


def test_a_doubtful_request_cancels_nothing(desk):
    desk.open(), desk.open()
    for body, status, cause in (
        ({"acount": "1234567"}, 422, "acount"),
        *(({"account": each}, 422, "account") for each in ("", " ", None, "12x")),
        ({"q": "\u3000"}, 422, "q"),
        ({"reason": " "}, 422, "reason"),
        ({"line": "nowhere"}, 404, "nowhere"),
        ({"at_most": 1}, 409, "match: 2"),
    ):
        response = desk.api.post("/order-cancellations", {"reason": "drill"} | body)
        assert (response.status_code, cause in response.json()["detail"]) == (status, True), body
    assert desk.api.post("/order-cancellations?account=1234567", reason="drill").status_code == 422
    assert not MassCancel.objects.exists()


def test_a_token_cancels_only_on_its_own_lines(desk, client):
    other = Desk(add_line(name="other", session_id=2), desk.api)
    desk.place(), other.place()
    limited = Api(client, "viewer")
    limited._headers = {
        "Authorization": f"Bearer {tokens.create('oms', 'trader', command_line(), lines=['other'])}"
    }
    assert limited.post("/order-cancellations", reason="drill", line=desk.line.name).status_code == 403
    assert progress(limited, start(limited)) == ("running", 1, 1, 0, 0)
    sweep.run_once()
    assert (len(cancels(other)), cancels(desk)) == (1, [])
    assert limited.get(f"/order-cancellations/{start(desk.api)['id']}").status_code == 403


def test_whoever_may_engage_the_kill_switch_may_cancel_and_no_more(desk, client):
    order, officer = desk.open(), Desk(desk.line, Api(client, "viewer", may_kill=True))
    assert officer.change(order, "reduce", quantity=1).status_code == 403
    assert Desk(desk.line, Api(client, "operator")).change(order, "cancel").status_code == 403
    assert officer.change(order, "cancel").status_code == 201
