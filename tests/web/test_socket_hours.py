"""Sockets log on from 08:00 (O-101, 2.4), and a close may be delayed to 13:33 (O-001's appendix)."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from console.access import command_line
from console.config import sections
from console.models import AuditEntry, Schedule
from operations_app.preopen import checklist
from protocols.twse.files import SCHEDULES
from tests.web.conftest import add_socket

AUCTIONS = ["09:00-12:10 lending", "14:30-15:00 finance-tender"]
OLD_PRESETS = {
    "stock-reports": ("08:30", "14:40", []),
    "stock-orders": ("08:30", "14:30", ["08:30-13:30 regular", "14:00-14:30 fixed-price"]),
    "stock-odd-lots": ("09:00", "14:30", ["09:00-13:30 intraday-odd-lot", "13:40-14:30 odd-lot"]),
    "twse-auctions": ("09:00", "16:00", [*AUCTIONS, "15:00-16:00 auction"]),
    "tpex-auctions": ("09:00", "16:00", [*AUCTIONS, "15:00-16:00 otc-tender"]),
}


def store(start, end, periods, **more):
    row = {"name": "ours", "start": start, "end": end, "periods": periods, **more}
    sections.apply({"schedule": [row]}, command_line())


def offers(browser):
    return browser.get("/schedules").context["offers"]


def findings():
    (check,) = [each for each in checklist.run().checks if each.name == "socket_hours"]
    return [(each.outcome.value, each.url) for each in check.findings]


def at(clock):
    return datetime.fromisoformat(f"2026-01-05 {clock}").replace(tzinfo=ZoneInfo("Asia/Taipei"))


def test_every_preset_is_open_at_eight_and_regular_orders_outlast_the_delayed_close(admin):
    sections.apply({"schedule": [{"name": name, "preset": name} for name in SCHEDULES]}, command_line())
    assert [each.is_open(at("08:00")) for each in Schedule.objects.all()] == [True] * len(SCHEDULES)
    assert Schedule.objects.get(pk="stock-orders").business_at(at("13:33:30")) == "regular"
    assert offers(admin) == []


@pytest.mark.parametrize("preset", OLD_PRESETS)
def test_old_hours_change_only_by_a_reviewed_and_audited_click(admin, preset):
    store(*OLD_PRESETS[preset], days=["mon"], holidays=["2030-01-07"])
    add_socket(3, "report", schedule="ours")
    (offer,) = offers(admin)
    assert findings() == [("warn", "/schedules#updates")]
    assert sections.export()["schedule"] == [offer.before]

    assert admin.post("/schedules/ours/update", {"shown": offer.shown}).status_code == 302
    assert sections.export()["schedule"] == [offer.before | SCHEDULES[preset]]
    assert AuditEntry.objects.get(action="schedule.edit").detail["start"] == [OLD_PRESETS[preset][0], "08:00"]
    assert (offers(admin), findings()) == ([], [("pass", "")])


def test_a_click_on_a_stale_page_changes_nothing(admin):
    store(*OLD_PRESETS["stock-orders"])
    (offer,) = offers(admin)
    store("08:30", "13:30", ["08:30-13:30 regular"])
    admin.post("/schedules/ours/update", {"shown": offer.shown})
    assert Schedule.objects.get().periods == ["08:30-13:30 regular"]
    assert offers(admin)[0].after["end"] == "13:35"


@pytest.mark.parametrize(
    "hours",
    [
        ("08:10", "13:30", []),
        ("08:10", "13:30", ["08:10-13:30 regular"]),
        ("08:30", "14:30", ["08:30-13:30 regular", "13:30-14:30 odd-lot"]),
    ],
)
def test_a_sites_own_hours_get_no_offer_but_a_warning_if_they_miss_the_delayed_close(admin, hours):
    store(*hours)
    add_socket(schedule="ours")
    assert (offers(admin), findings()) == ([], [("warn", "/schedules/ours/edit")])
