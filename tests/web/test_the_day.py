"""Schedules, market state, notices and file requests."""

from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import Schedule
from protocols.taifex import codec
from protocols.taifex.systems import TAIPEI
from sessions_app.models import Order
from tests.frames import EPOCH, frame
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time


def schedule(**row):
    sections.apply({"schedule": [{"name": "夜盤", "start": "14:30", "end": "05:15", **row}]}, command_line())
    return Schedule.objects.get()


@pytest.mark.parametrize(
    ("taipei", "is_open"),
    [
        ("2026-12-21 14:29", False),
        ("2026-12-21 14:30", True),
        ("2026-12-22 00:00", True),
        ("2026-12-22 05:15", False),
        ("2026-12-21 02:00", False),  # Sunday had no night
        ("2026-12-19 02:00", True),  # Friday's runs into Saturday
        ("2026-12-25 02:00", True),  # and the eve's into a holiday
        ("2026-12-25 20:00", False),
        ("2026-12-26 02:00", False),
    ],
)
def test_a_night_belongs_to_the_day_on_which_it_starts(taipei, is_open):
    instant = datetime.fromisoformat(taipei).replace(tzinfo=TAIPEI)
    assert schedule(holidays=["115/12/25"]).is_open(instant) == is_open


def test_holidays_are_edited_in_the_browser_as_people_type_them(admin):
    schedule()
    form = {
        "days": ["mon"],
        "start": "１４：３０",
        "end": "5:15",
        "holidays": "2027/1/1\r\n\r\n１１６年２月５日、20270101",
    }
    admin.post("/schedules/夜盤/edit", form)
    exported = sections.export()
    assert exported["schedule"][0]["holidays"] == ["2027-01-01", "2027-02-05"]
    assert sections.apply(exported, command_line()) == []


@pytest.mark.parametrize(
    "row", [{"holidays": ["2027-02-30"]}, {"days": ["someday"]}, {"start": 7}, {"ends": "1"}]
)
def test_a_bad_schedule_names_its_key(row):
    with pytest.raises(Invalid, match=next(iter(row))):
        schedule(**row)


def test_orders_expire_at_their_schedules_close(desk):
    order = desk.open()
    Order.objects.update(created_at=timezone.now() - timedelta(hours=1))
    for minutes, state in ((5, "open"), (-5, "expired")):
        schedule(close=f"{timezone.localtime() + timedelta(minutes=minutes):%H:%M}")
        add_line(schedule="夜盤")
        pass_time(0)
        assert desk.read(order)["state"] == state


def test_r12_is_numbered_as_in_2_3_4_and_a_close_expires_its_own_flow_group(desk, api):
    index, stock = desk.open(), desk.open(symbol="CDFA7")
    for group, status in ((1, 3), (5, 2), (6, 4), (7, 99)):
        desk.hear(frame("R12", TradeReqID=1, flow_group_no=group, TradeStatus=status), numbered=False)
    pass_time(0)
    assert (desk.read(index)["state"], desk.read(stock)["state"]) == ("expired", "open")
    states = api.get("/market-states").json()["items"]
    assert [(each["state"], each["is_followed"]) for each in states] == [
        (name, True) for name in ("closed", "open", "pre_open", "unknown")
    ]
    desk.set_state("retrying")
    assert not api.get("/market-states").json()["items"][1]["is_followed"]


def r14(data, *, answers=0, bulletin=0, status=0, epoch=EPOCH):
    time = codec.msg_time(epoch)
    return frame(
        "R14",
        status_code=status,
        fcm_req_id=answers,
        bulletin_seq=bulletin,
        bulletin_time=time,
        system_type=20,
        data=data,
    )


def test_a_bulletin_on_two_lines_is_shown_once_and_as_text(desk, api, admin):
    for each in (desk, Desk(add_line(name="second", session_id=2), api)):
        each.hear(r14("<b>颱風</b>\0", bulletin=7), numbered=False)
    assert admin.get("/market").text.count("&lt;b&gt;颱風") == 1


def test_r13s_go_ten_seconds_apart_and_each_meets_its_own_r14(desk, api):
    requests = [desk.post("file-requests", {"data": code}).json() for code in ("P08", "B30")]
    (first,) = desk.take()
    pass_time(9)
    desk.post()
    assert [message.type for message in desk.take()] == ["R01"]
    pass_time(1.5)
    second = desk.take()[0]
    desk.hear(
        r14("B30", answers=second["fcm_req_id"], status=114),
        r14("P08", answers=first["fcm_req_id"]),
        numbered=False,
    )
    answered = [api.get(f"/requests/{each['id']}").json() for each in requests]
    assert [(each["state"], each["answer"]) for each in answered] == [("done", "P08"), ("rejected", "B30")]


def test_a_block_trade_cannot_pass_as_a_file_request(desk):
    assert desk.post("file-requests", {"data": "B010"}).status_code == 422
