import time

import pytest

from console import layouts
from console.access import command_line
from console.config import sections
from console.errors import Invalid
from tests.web.conftest import add_line
from tests.web.desk import pass_time
from tests.web.test_the_day import r14

ACCOUNT = {"investor_acno": "1234567", "investor_flag": "2", "PositionEffect": "O"}
B01 = {"code": "B01", "fields": {"symbol": "TXFA7", "side": "B", "price": "23000.5", "qty": 200, **ACCOUNT}}
B31 = {
    "client_id": "confirm",
    "fields": {"orders": [{"symbol": "TXFA7", "side": "B", "qty": 200, **ACCOUNT}]},
}
STAMP = "20261221090000000"


def read(desk):
    return desk.api.get("/block-trades").json()["items"][0]


def test_a_b22_starts_ten_minutes_from_when_it_was_issued(desk, admin):
    desk.hear(r14(f"B220D0001{STAMP}", epoch=time.time() - 240), numbered=False)
    trade = read(desk)
    assert (trade["state"], trade["seconds_left"] // 60) == ("awaiting_confirmation", 5)
    assert "needs our B31 within 5:" in admin.get("/").text
    desk.api.post(f"/block-trades/{trade['id']}/confirm", B31)
    assert desk.take()[0]["data"].startswith("B3100061000610D000101TXFA7")
    assert read(desk)["state"] == "awaiting_confirmation"


def test_a_confirmation_after_the_ten_minutes_is_refused(desk):
    desk.hear(r14(f"B220D0001{STAMP}", epoch=time.time() - 601), numbered=False)
    assert desk.api.post(f"/block-trades/{read(desk)['id']}/confirm", B31).status_code == 409


def test_a_b22_in_an_unknown_layout_still_starts_the_clock(desk):
    desk.hear(r14("B22?"), numbered=False)
    assert read(desk)["seconds_left"] > 500


def test_a_refused_cancel_does_not_fail_the_order(desk):
    trade = desk.post("block-trades", B01).json()
    desk.take()
    desk.hear(r14(f"B020{trade['number']}{STAMP}"), numbered=False)
    desk.api.post(f"/block-trades/{trade['id']}/cancel")
    pass_time(11)
    (cancel,) = desk.take()
    desk.hear(r14(cancel["data"], answers=cancel["fcm_req_id"], status=121), numbered=False)
    assert (read(desk)["state"], "121" in read(desk)["problem"]) == ("open", True)


def test_a_kill_switch_stops_a_queued_block_order(desk):
    desk.post("block-trades", B01)
    desk.api.post("/kill-switches", scope="all", reason="drill")
    assert (read(desk)["state"], desk.take(), desk.post("block-trades", B01).status_code) == (
        "failed",
        [],
        409,
    )


def test_a_provisional_layout_goes_off_this_machine_only_while_it_stands_confirmed(desk, admin):
    add_line(backup_host="venue.invalid")  # no worker runs here, so nothing dials it
    assert "provisional" in desk.post("block-trades", B01).json()["detail"]
    admin.post("/layouts/B01/confirm", {"shown": str(layouts.get("B01").fields)})
    assert desk.post("block-trades", B01).status_code == 201
    sections.apply(
        {"layout": [{"code": "B01", "fields": [*layouts.get("B01").fields, "filler X(2)"]}]}, command_line()
    )
    assert desk.post("block-trades", B01).status_code == 409


def test_a_site_overrides_a_layout_without_touching_code(desk):
    fields = ["code X(3)", "number X(5)", "ExecType X(1)", "symbol X(6)", "price 9(5)V9(2)", "desk X(2)"]
    sections.apply({"layout": [{"code": "B01", "fields": fields}]}, command_line())
    trade = desk.post(
        "block-trades", {"code": "B01", "fields": {"symbol": "TXFA7", "price": "23000.5", "desk": "Q"}}
    ).json()
    assert desk.take()[0]["data"] == f"B01{trade['number']}0TXFA7 2300050Q "
    with pytest.raises(Invalid, match="ExecType"):
        sections.apply({"layout": [{"code": "B01", "fields": fields[:2]}]}, command_line())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"symbol": "MXFA7"}, "P09"),
        ({"side": "X"}, "side"),
        ({"qty": 0}, "qty"),
        ({"qty": 10000}, "qty"),
        ({"number": "1"}, "number"),
    ],
)
def test_a_bad_block_order_is_refused(desk, changes, cause):
    response = desk.post("block-trades", B01 | {"fields": B01["fields"] | changes})
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)
    assert desk.api.get("/block-trades").json()["items"] == []


def test_an_unanswered_block_order_is_queried_once_counted_and_swept(desk):
    desk.post("block-trades", B01)
    desk.take()
    for state in ("retrying", "live"):
        desk.set_state(state)
    switch = desk.api.post("/kill-switches", scope="all", reason="drill").json()
    sent = []
    for _ in range(3):
        pass_time(11)
        sent += [message["data"][:4] for message in desk.take()]
    assert (switch["open_orders"], sent) == (1, ["B01I", "B014"])
