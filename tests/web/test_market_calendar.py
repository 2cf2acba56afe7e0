"""The market calendar: what schedules make of it, and closing a day."""

from datetime import date, datetime

import pytest
from django.test import Client
from django.utils import timezone

from console import caching
from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, CalendarDay, Schedule, User
from operations_app.preopen.checks import market_calendar
from operations_app.preopen.scope import Scope
from protocols.taifex.systems import TAIPEI
from risk_app.models import OpeningPosition
from risk_app.positions import openings
from risk_app.trading_day import Day
from sessions_app.models import Line
from tests.web.conftest import add_line, add_socket

PRESETS = ("taifex-day", "taifex-night", "stock-orders")
# A Wednesday.
TYPHOON = {"date": "2027-08-04", "state": "closed", "name": "颱風"}


def apply(**document):
    return sections.apply(document, command_line())


def at(text):
    return datetime.fromisoformat(f"2027-{text}").replace(tzinfo=TAIPEI)


def open_at(text):
    return {each.name for each in Schedule.objects.all() if each.is_open(at(text))}


@pytest.fixture(autouse=True)
def schedules():
    apply(schedule=[{"name": name, "preset": name} for name in PRESETS])


@pytest.fixture
def set_clock(monkeypatch):
    return lambda text: monkeypatch.setattr(timezone, "now", lambda: at(text))


@pytest.fixture
def operator(set_clock):
    set_clock("08-03 20:00")
    (browser := Client()).force_login(User.objects.create_user("op", role="operator"))
    return browser


@pytest.fixture
def lines():
    add_line(name="day", schedule="taifex-day")
    add_line(name="night", system_type=21, schedule="taifex-night")
    add_line(name="always", session_id=3)
    add_socket(schedule="stock-orders")


def preview(browser, **changes):
    return browser.post("/calendar/day", TYPHOON | changes).context["preview"]


def confirm(browser, **changes):
    return browser.post("/calendar/day", TYPHOON | changes | {"shown": preview(browser, **changes).shown})


def test_one_closure_shuts_every_schedule_and_that_night_but_not_the_night_before():
    apply(calendar=[TYPHOON])
    assert open_at("08-04 02:00") == {"taifex-night"}
    assert open_at("08-04 09:00") == open_at("08-04 20:00") == open_at("08-05 02:00") == set()
    assert open_at("08-05 09:00") == {"taifex-day", "stock-orders"}
    assert Schedule.objects.get(name="taifex-day").next_start(at("08-03 20:00")) == at("08-05 07:30")


def test_the_night_can_close_alone():
    apply(calendar=[TYPHOON | {"state": "no-night"}])
    assert (open_at("08-04 14:10"), open_at("08-04 20:00")) == ({"taifex-day", "stock-orders"}, set())


def test_an_extra_opening_is_for_weekday_schedules_and_their_own_holidays_still_hold():
    mondays = {"name": "mondays", "preset": "taifex-day", "days": ["mon"]}
    apply(
        calendar=[{"date": "116/08/07", "state": "open", "name": "Saturday"}],
        schedule=[mondays, {"name": "stock-orders", "holidays": ["2027-08-07"]}],
    )
    assert open_at("08-07 09:00") == {"taifex-day"}


def test_a_schedule_added_or_edited_later_follows_unless_it_ignores_the_calendar():
    apply(calendar=[TYPHOON])
    test = {"name": "test", "preset": "taifex-day", "ignores_calendar": True}
    apply(schedule=[test, {"name": "new", "preset": "taifex-day"}, {"name": "taifex-day", "start": "07:00"}])
    assert open_at("08-04 09:00") == {"test"}
    exported = sections.export()
    assert (exported["calendar"], apply(**exported)) == ([TYPHOON], [])
    apply(schedule=[{"name": "test", "ignores_calendar": False}])
    assert open_at("08-04 09:00") == set()


def test_a_cached_line_sees_a_closure_and_asking_costs_no_query(lines, set_clock, django_assert_num_queries):
    set_clock("08-04 09:00")
    cache = caching.Cache()
    day_line = caching.cached(lambda: Line.objects.select_related("schedule").get(name="day"))
    with cache.in_use():
        assert day_line().is_in_hours
    apply(calendar=[TYPHOON])
    with cache.in_use(), django_assert_num_queries(1):
        assert not day_line().is_in_hours
        assert str(day_line().next_hours) == "Connects at 2027-08-05 07:30."


def test_a_row_is_matched_by_its_date_however_that_is_spelt():
    apply(calendar=[TYPHOON])
    apply(calendar=[{"date": "１１６年８月４日", "state": "No-Night"}])
    assert apply(calendar=[{"date": date(2027, 8, 4)}]) == []
    assert sections.export()["calendar"] == [TYPHOON | {"state": "no-night"}]
    assert AuditEntry.objects.get(action="calendar.edit").detail == {"state": ["closed", "no-night"]}


@pytest.mark.parametrize(
    "row",
    [
        *({"date": each} for each in ("207-12-31", "2207-12-31", "01/02/2027", "116/8/4", "")),
        *({"state": "shut"}, {"name": ""}, {"name": "x" * 101}, {"nmae": "x"}),
    ],
)
def test_a_bad_row_names_its_key_and_nothing_is_applied(row):
    with pytest.raises(Invalid, match=f": {next(iter(row))}: "):
        apply(calendar=[TYPHOON, TYPHOON | {"date": "2027-08-05"} | row])
    assert not CalendarDay.objects.exists()


@pytest.mark.parametrize("typo", ["207-12-31", "027-12-31", "2271231"])
def test_a_schedules_holiday_with_a_digit_missing_is_refused(typo):
    with pytest.raises(Invalid, match=f"{typo} is not a date"):
        apply(schedule=[{"name": "taifex-day", "holidays": [typo]}])


def test_an_operator_closes_a_day_after_a_preview_and_can_take_it_back(operator, lines):
    shown = preview(operator)
    assert [(each.users.lines, each.hours[1]) for each in shown.changed] == [
        (["day"], at("08-04 18:30")),
        (["tse-4"], at("08-04 14:30")),
        (["night"], at("08-05 05:15")),
    ]
    assert [(each.users.lines, each.hours[1]) for each in shown.kept] == [(["night"], at("08-04 05:15"))]
    assert (shown.always_on.lines, shown.dropped_lines, CalendarDay.objects.count()) == (["always"], [], 0)
    confirm(operator)
    assert open_at("08-04 09:00") == set()
    confirm(operator, state="usual")
    assert open_at("08-04 09:00") == {"taifex-day", "stock-orders"}
    actions = AuditEntry.objects.filter(actor="op", target="2027-08-04").order_by("id")
    assert [each.action for each in actions] == ["calendar.add", "calendar.remove"]


def test_a_preview_from_before_the_lines_connected_is_shown_again(desk, admin, set_clock):
    desk.open()
    Line.objects.update(schedule="taifex-day")
    set_clock("08-04 07:29")
    admin.force_login(User.objects.get(username="boss"))
    shown = preview(admin).shown
    set_clock("08-04 07:31")
    page = admin.post("/calendar/day", TYPHOON | {"shown": shown}).text
    assert "Lines that disconnect at once: 1. Their open orders: 1." in page
    assert not CalendarDay.objects.exists()


def test_two_people_at_once_lose_nothing(operator, admin):
    same_day, next_day = preview(admin, state="no-night"), preview(admin, date="2027-08-05")
    confirm(operator)
    late = admin.post("/calendar/day", TYPHOON | {"state": "no-night", "shown": same_day.shown})
    assert "Nothing was applied" in late.text
    for _click in range(2):
        admin.post("/calendar/day", TYPHOON | {"date": "2027-08-05", "shown": next_day.shown})
    assert sections.export()["calendar"] == [TYPHOON, TYPHOON | {"date": "2027-08-05"}]
    assert AuditEntry.objects.filter(action__startswith="calendar.").count() == 2


@pytest.mark.parametrize(
    "changes",
    [
        {"state": "usual"},
        {"state": "no-night"},
        {"date": "2027-08-02"},
        {"date": "2027-08-07", "state": "open"},
    ],
)
def test_what_only_an_admin_may_change(operator, admin, changes):
    apply(calendar=[TYPHOON])
    forged = TYPHOON | changes | {"shown": preview(admin, **changes).shown}
    assert "Only an admin" in operator.post("/calendar/day", forged).text
    assert sections.export()["calendar"] == [TYPHOON]
    admin.post("/calendar/day", forged)
    assert sections.export().get("calendar") != [TYPHOON]


def test_an_empty_next_year_is_a_warning_from_november_and_every_date_is_listed(operator, lines, set_clock):
    def outcomes():
        return [each.outcome for each in market_calendar.covers_the_year(Scope())]

    dates = [f"2027-12-{day}" for day in range(10, 22)]
    apply(calendar=[{"date": each, "name": "<b>"} for each in dates])
    apply(schedule=[{"name": "taifex-day", "holidays": dates}])
    for path in ("/calendar", "/schedules"):
        page = operator.get(path).text
        assert all(each in page for each in dates)
        assert "lacks the closures" not in page
        assert "<b>" not in page
    assert outcomes() == ["pass"]
    set_clock("11-05 09:00")
    operator.force_login(User.objects.get(username="op"))
    assert outcomes() == ["warn"]
    assert "lacks the closures of 2028" in operator.get("/calendar").text
    apply(schedule=[{"name": name, "holidays": [f"2028{each[4:]}" for each in dates]} for name in PRESETS])
    assert outcomes() == ["pass"]


def test_opening_positions_outlast_the_closing_of_their_day(set_clock):
    def hold(day, broker, quantity):
        OpeningPosition.objects.create(
            trading_day=day, broker=broker, account=1, symbol="X", quantity=quantity
        )

    set_clock("08-04 07:00")
    hold("2027-08-03", "C", 1), hold("2027-08-04", "A", 2), hold("2027-08-04", "B", 3)
    apply(calendar=[TYPHOON, {"date": "2027-08-07", "state": "open", "name": "Saturday"}])
    hold("2027-08-05", "B", 4)
    assert Day.now().date == date(2027, 8, 5)
    assert sorted(Day.now().openings()) == [("A", 1, "X", 2), ("B", 1, "X", 4)]
    assert Day.of(date(2027, 8, 7)).date == date(2027, 8, 7)
    openings.clear(date(2027, 8, 5), command_line())
    assert Day.now().openings() == []
