"""Kill switches on an account, a sender or a product."""

import pytest

from console.access import command_line
from console.models import Event
from sessions_app.kill_switch import dispatch, sweep, switches
from sessions_app.lines import blocking
from sessions_app.models import KillSwitch, Order, Request
from tests.frames import report
from tests.web import test_stocks
from tests.web.conftest import Api, add_line
from tests.web.desk import Desk, pass_time
from tests.web.test_block_trades import ACCOUNT, B01, B31, STAMP
from tests.web.test_stock_rules import send_bid
from tests.web.test_the_day import r14

OTHER_ACCOUNT = "1234570"
QUOTE = {
    **{"symbol": "TXFA7", "account": "1234567", "bid_price": "22990", "bid_size": 2},
    **{"offer_price": "23010", "offer_size": 2},
}


def engage(api, scope, target):
    response = api.post("/kill-switches", scope=scope, target=target, reason="runaway")
    assert response.status_code == 201, response.text
    return response.json()


def standing(api, switch):
    found = api.get(f"/kill-switches/{switch['id']}").json()
    return found["state"], found["open_orders"]


def cancels(desk):
    return [message["order_no"] for message in desk.take() if message["ExecType"] == "4"]


@pytest.mark.parametrize(
    ("scope", "target"), [("account", "123456-7"), ("sender", "admin"), ("product", "txf")]
)
def test_it_stops_the_matching_orders_and_no_others(desk, client, scope, target):
    others = Desk(desk.line, Api(client, "trader"))
    theirs = {"account": OTHER_ACCOUNT, "symbol": "MXFA7"}
    own, spread, spared = desk.open(), desk.open(symbol="TXFA7/B7", price="5"), others.place(**theirs)
    queued, waiting = desk.post().json(), others.post(**theirs).json()
    desk.change(own, "reprice", price="23001")
    switch = engage(desk.api, scope, target)

    assert (switch["open_orders"], desk.standing(queued)) == (2, ("cancelled", 0, 0))
    assert [message["order_no"] for message in desk.take()] == [waiting["order_no"]]
    refusals = [
        *(desk.post(), desk.post("quotes", QUOTE), desk.post("block-trades", B01)),
        *(desk.change(own, "reprice", price="1"), others.change(own, "reprice", price="1")),
    ]
    assert {(each.status_code, "runaway" in each.json()["detail"]) for each in refusals} == {(409, True)}
    assert desk.post("quote-requests", {"symbol": "TXFA7"}).status_code == (
        201 if scope == "account" else 409
    )
    desk.take()
    others.place(**theirs)
    assert blocking.blocking(desk.line) is None
    assert dispatch.due_commands("us", {desk.line.pk: dispatch.Carrier(desk.line, 0, 10)}) == []

    sweep.run_once()
    assert cancels(desk) == [own["order_no"], spread["order_no"]]
    sweep.run_once()
    assert standing(desk.api, switch) == ("sent", 2)
    for order in (own, spread):
        desk.report(order, "4", leaves=0, before=10)
    sweep.run_once()
    assert (standing(desk.api, switch), cancels(desk)) == (("confirmed", 0), [])
    assert f"kill switch #{switch['id']} on {scope}" in desk.read(own)["reason"]
    assert desk.read(spared)["leaves"] == 10

    assert desk.api.post(f"/kill-switches/{switch['id']}/release").json()["state"] == "released"
    desk.place()
    assert standing(desk.api, switch) == ("released", 0)


def test_one_switch_reaches_taifex_and_the_stock_markets(desk):
    socket = test_stocks.Desk(desk.api)
    future = desk.open()
    stock = socket.post().json()
    socket.accept(socket.take(), 0, 5)
    switch = engage(desk.api, "sender", "token:admin")
    assert (switch["open_orders"], socket.post().status_code) == (2, 409)
    sweep.run_once()
    socket.accept(socket.take(), 5, 0)
    desk.report(future, "4", leaves=0, before=10)
    sweep.run_once()
    assert standing(desk.api, switch) == ("confirmed", 0)
    assert "sender token:admin" in desk.read(stock)["reason"]


def test_no_worker_takes_what_was_queued_as_the_switch_was_committed(desk, monkeypatch):
    socket = test_stocks.Desk(desk.api)
    socket.post(), desk.post(), desk.post("block-trades", B01)
    monkeypatch.setattr(switches.queue, "withdraw_blocked", lambda: None)
    switches.engage("product", "6488", "drill", command_line())
    switches.engage("account", "1234567", "drill", command_line())
    assert (socket.take(), desk.take()) == (None, [])
    monkeypatch.undo()
    sweep.run_once()
    assert set(Request.objects.values_list("state", flat=True)) == {"withdrawn"}


def test_an_account_with_a_branch_is_stopped_at_that_branch_alone(api):
    socket = test_stocks.Desk(api)
    for broker in ("9999", "999i"):
        socket.post(broker=broker)
        socket.accept(socket.take(), 0, 5)
    assert engage(api, "account", "999i/1234563")["open_orders"] == 1
    assert [socket.post(broker=each).status_code for each in ("9999", "999i", "999J")] == [201, 409, 201]
    assert engage(api, "account", "1234563")["open_orders"] == 2
    assert socket.post().status_code == 409


def test_a_block_order_is_counted_and_cancelled_and_a_confirmation_is_refused(desk):
    trade = desk.post("block-trades", B01).json()
    desk.take()
    desk.hear(r14(f"B020{trade['number']}{STAMP}"), r14(f"B220D0001{STAMP}"), numbered=False)
    assert engage(desk.api, "product", "MXF")["open_orders"] == 0
    switch = engage(desk.api, "account", ACCOUNT["investor_acno"])
    declared = desk.api.get("/block-trades").json()["items"][0]
    assert "account 1234567" in desk.api.post(f"/block-trades/{declared['id']}/confirm", B31).json()["detail"]
    pass_time(11)
    assert (desk.take()[0]["data"][:4], standing(desk.api, switch)) == ("B014", ("requested", 1))


def test_an_order_that_turns_up_later_is_cancelled_too(desk):
    switch = engage(desk.api, "product", "TXF")
    sweep.run_once()
    assert standing(desk.api, switch) == ("confirmed", 0)
    desk.hear(report(1, ExecType="0", LastQty=0, CumQty=0, LeavesQty=1, sym={"symbol": "TXFA7"}))
    sweep.run_once()
    sweep.run_once()
    assert cancels(desk) == [Order.objects.get().order_no]
    pass_time(11)
    assert "still open" in str(Event.open_alarms().get().text)


def test_a_line_that_is_added_later_stays_open_to_others(desk):
    switch = engage(desk.api, "account", "1234567")
    later = Desk(add_line(name="later", session_id=2), desk.api)
    assert [later.post(account=each).status_code for each in ("1234567", OTHER_ACCOUNT)] == [409, 201]
    assert len(desk.api.get(f"/kill-switches/{switch['id']}").json()["legs"]) == 1


def test_a_mistyped_target_is_refused(desk):
    for scope, target, status in (
        *(("account", each, 422) for each in ("", "0", "12345678", "12a")),
        *(("account", "F999000/1234567", 404), ("sender", "", 422), ("sender", "nobody", 404)),
        *(("product", "TX.", 422), ("product", "TFX", 404), ("product", "TXFZ9", 404)),
    ):
        response = desk.api.post("/kill-switches", scope=scope, target=target, reason="drill")
        assert response.status_code == status, target
    assert not KillSwitch.objects.exists()


@pytest.mark.parametrize(("scope", "target"), [("account", "9999/1234563"), ("product", "2330")])
def test_a_new_bid_is_refused_and_not_stored(api, scope, target):
    auction = test_stocks.Desk(api, business="auction")
    engage(api, scope, target)
    assert (send_bid(auction, "a").status_code, Order.objects.count()) == (409, 0)
