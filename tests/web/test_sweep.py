"""The kill switch checks its own work."""

import pytest

from console.models import Event
from sessions_app.kill_switch import sweep
from sessions_app.models import KillSwitch, Request
from tests.frames import report
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time


def engage(desk):
    return desk.api.post("/kill-switches", scope="line", target=desk.line.name, reason="drill").json()


def open_orders(desk, switch):
    return desk.api.get(f"/kill-switches/{switch['id']}").json()["open_orders"]


def test_queued_orders_are_withdrawn_and_only_what_reduces_risk_passes(desk):
    first, queued = desk.open(client_id="first"), desk.post().json()
    assert engage(desk)["open_orders"] == 1
    assert desk.standing(queued) == ("cancelled", 0, 0)
    refused = desk.post()
    assert (refused.status_code, "token:admin" in refused.json()["detail"]) == (409, True)
    assert desk.post(client_id="first").json()["id"] == first["id"]
    assert desk.change(first, "reprice", price="1").status_code == 409
    desk.change(first, "reduce", quantity=1)
    desk.change(first, "cancel")
    assert [message["ExecType"] for message in desk.take()] == ["4", "5"]


def test_what_the_exchange_leaves_is_cancelled_one_by_one(desk):
    gone, left = desk.open(), desk.open()
    switch = engage(desk)
    desk.report(gone, "4", leaves=0, before=10)
    pass_time(1)
    assert (open_orders(desk, switch), desk.take()) == (1, [])
    pass_time(3)
    assert [(message["ExecType"], message["order_no"]) for message in desk.take()] == [
        ("4", left["order_no"])
    ]
    desk.report(left, "4", leaves=0, before=10)
    pass_time(10)
    assert (open_orders(desk, switch), list(Event.open_alarms())) == (0, [])


def test_one_that_will_not_go_is_tried_three_times_and_listed_loudly(desk, admin):
    order, switch, tries = desk.open(), engage(desk), 0
    for _ in range(6):
        pass_time(4)
        for cancel in desk.take():
            desk.refuse(cancel, 12)
            tries += 1
    assert tries == 3
    assert "still open" in str(Event.open_alarms().get().text)
    assert order["order_no"] in admin.get(f"/kill-switch/{switch['id']}").text


def test_a_down_lines_orders_are_swept_through_a_sibling_and_then_asked_about(desk, api):
    sibling = Desk(add_line(name="sibling", session_id=2), api)
    order = desk.open()
    desk.set_state("retrying")
    switch = engage(desk)
    pass_time(4)
    sibling.refuse(sibling.take()[0], 10)
    assert [message["ExecType"] for message in sibling.take()] == ["I"]
    sibling.report(order, "I", leaves=0, CumQty=4)
    assert (open_orders(desk, switch), desk.standing(order)) == (0, ("cancelled", 4, 0))


def test_a_sibling_is_no_way_around_a_lines_switch(desk, api):
    sibling = Desk(add_line(name="sibling", session_id=2), api)
    order = desk.open()
    assert desk.change(order, "reprice", type="market", line="sibling").status_code == 201
    engage(desk)
    assert (sibling.take(), desk.change(order, "reprice", type="market", line="sibling").status_code) == (
        [],
        409,
    )


def test_a_garbled_order_does_not_stop_the_sweep(desk):
    resting = {"ExecType": "0", "LastQty": 0, "CumQty": 0, "LeavesQty": 1}
    symbols = (b"\xff" * 20, b"NEWA7".ljust(20, b"\0"))
    desk.hear(*(report(n, sym={"symbol": each}, **resting) for n, each in enumerate(symbols, 1)))
    switch = engage(desk)
    KillSwitch.objects.update(engaged_at="2020-01-01T00:00Z")
    sweep.run_once()
    assert ([message["sym"] for message in desk.take()], open_orders(desk, switch)) == (
        [{"symbol": "NEWA7"}],
        2,
    )


def test_a_short_report_by_a_sibling_does_not_say_that_nothing_was_filled(desk, api):
    sibling = Desk(add_line(name="sibling", session_id=2), api)
    order, switch = desk.open(), engage(desk)
    sibling.report(order, "I", leaves=0, name="R22")
    assert (desk.standing(order), open_orders(desk, switch)) == (("in_doubt", 0, 0), 0)
    desk.report(order, "F", last=10, leaves=0)
    assert desk.standing(order) == ("filled", 10, 0)


@pytest.mark.parametrize("status", [2, 4, 16, 240, 241])
def test_a_cancel_that_is_told_later_uses_up_no_try(desk, status):
    """TAIFEX TMP 3.3.1: these say to send later, or by another session."""
    desk.open()
    switch = engage(desk)
    for _ in range(sweep.CANCELS_AN_ORDER + 2):
        pass_time(4)
        (cancel,) = desk.take()
        desk.refuse(cancel, status)
        sweep.run_once()
        assert desk.take() == []
    assert set(Request.objects.filter(kind="cancel").values_list("kill_switch", flat=True)) == {switch["id"]}
