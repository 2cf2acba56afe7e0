"""Filling the market calendar from a file or a proposal."""

import io
import json
from datetime import datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.market_calendar import proposal, reading
from console.models import CalendarDay
from tests.frames import reference_file, with_reference_data
from tests.web.conftest import add_line

CLEAN = "date,name\n2027-01-01,元旦\n2027-02-05,除夕\n"
ROWS = [
    {"date": "2027-01-01", "state": "closed", "name": "元旦"},
    {"date": "2027-02-05", "state": "closed", "name": "除夕"},
]
TWSE = """116年市場開休市日期
名稱;日期;星期;說明
元旦;民國116年1月1日(五);五;依規定放假1日。
國曆新年開始交易日;116/1/4;一;

除夕;１１６／０２／０５;五;
"""
GOVERNMENT = (
    "西元日期,星期,是否放假,備註\n20270101,五,2,元旦\n20270102,六,2,\n20270104,一,0,\n20270205,五,2,除夕\n"
)
PUBLIC = [{"date": row["date"], "isHoliday": True, "description": row["name"], "lunar": {}} for row in ROWS]


def workbook(epoch):
    book, output = Workbook(), io.BytesIO()
    book.epoch = epoch
    for row in (["Date", "Name"], *([datetime.fromisoformat(each["date"]), each["name"]] for each in ROWS)):
        book.active.append(row)
    book.save(output)
    return output.getvalue()


def upload(admin, text):
    return admin.post("/calendar/import", {"file": SimpleUploadedFile("days.csv", text.encode())})


def ticked(review):
    return {"day": [item.shown for item in review.context["items"] if item.is_ticked]}


def store(**row):
    sections.apply({"calendar": [row]}, command_line())


FILES = {
    "clean": CLEAN.encode(),
    "twse": TWSE.encode("cp950"),
    "government": GOVERNMENT.encode("utf-16"),
    "json": json.dumps([*PUBLIC, {"date": "20270220", "isHoliday": False}]).encode("utf-8-sig"),
    "under data": json.dumps({"data": ROWS}).encode(),
    "excel": workbook(CALENDAR_WINDOWS_1900),
    "excel from 1904": workbook(CALENDAR_MAC_1904),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_dates(kind):
    assert reading.read(FILES[kind]).rows == ROWS


def test_a_date_with_no_name_is_named_for_its_state():
    rows = reading.read("日期,狀態\n116/2/19,\n116/2/20,開市".encode()).rows
    assert [row["name"] for row in rows] == ["Market closed", "Extra opening"]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (CLEAN + "207-12-31,x", "Row 4, column A .*207-12-31 is not a date"),
        (CLEAN + "01/02/2027,x", "01/02/2027 is not a date"),
        ("date,state\n2027-01-01,maybe", "Choose one of closed"),
        ("date,state\n2027-01-01,closed\n116/1/1,open", "An earlier row says otherwise"),
        ('[{"date": "2027-01-01"', "not valid JSON"),
        ('{"days": 1}', "must be a list"),
        ('[{"date": [1]}]', "is not a date"),
        ("[]", "no closure"),
        ("", "No header"),
    ],
)
def test_a_bad_file_names_its_problem(text, problem):
    with pytest.raises(Invalid, match=problem):
        reading.read(text.encode())


def test_an_import_applies_what_was_ticked_and_replaces_nothing_unseen(admin):
    review = upload(admin, CLEAN)
    assert not CalendarDay.objects.exists()
    store(date="2027-01-01", state="no-night", name="Meanwhile")
    again = admin.post("/calendar/apply", ticked(review))
    assert "Nothing was applied" in again.text
    assert CalendarDay.objects.count() == 1
    admin.post("/calendar/apply", ticked(again))
    assert [day.name for day in CalendarDay.objects.all()] == ["Meanwhile", "除夕"]
    admin.post("/calendar/apply", {"day": again.context["items"][0].shown})
    assert sections.export()["calendar"] == ROWS
    assert "207-12-31 is not a date" in upload(admin, CLEAN + "207-12-31,x").text
    assert "could not be read" in admin.post("/calendar/apply", {"day": "[1]"}, follow=True).text


def test_a_date_that_would_disconnect_a_line_now_is_not_ticked(admin, monkeypatch):
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)
    always = {"name": "s", "start": "00:00", "end": "00:00", "days": [f"{timezone.localdate():%a}"]}
    sections.apply({"schedule": [always]}, command_line())
    add_line(schedule="s")
    review = upload(admin, f"date\n{timezone.localdate()}")
    assert "Lines that would disconnect at once: 1." in review.text
    assert ticked(review) == {"day": []}


def test_a_proposal_has_the_settlement_days_and_waits_for_the_admin(admin):
    assert {"2026-02-12", "2026-02-13"} < {row["date"] for row in proposal.propose(2026)}
    year = timezone.localdate().year + 1
    review = admin.get("/calendar/propose", {"year": year})
    assert not CalendarDay.objects.exists()
    admin.post("/calendar/apply", ticked(review))
    assert sections.export()["calendar"] == proposal.propose(year)
    assert admin.get("/calendar/propose", {"year": "207"}).status_code == 422


@with_reference_data
def test_the_published_lists_are_read_and_agree_with_the_proposals():
    def dates(rows):
        return {row["date"] for row in rows}

    twse = reading.read(reference_file("twse-holidays-2023.json").read_bytes())
    assert dates(twse.rows) == dates(proposal.propose(2023))
    public = reading.read(reference_file("government-holidays-2026.json").read_bytes())
    assert dates(public.rows) ^ dates(proposal.propose(2026)) == {"2026-02-12", "2026-02-13"}
    assert "These are public holidays" in str(public.notes[0])
