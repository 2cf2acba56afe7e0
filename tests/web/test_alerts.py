"""Conditions raise and clear alerts; people acknowledge them."""

from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from console.access import command_line
from console.config import sections
from console.models import AuditEntry, Event, Level, Worker
from files_app.intake import take_in
from files_app.models import Account, VenueFile
from operations_app import models
from operations_app.alerts import conditions, evaluation
from operations_app.models import Alert, Kind, Severity
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import KillSwitch, Line, Order
from tests.web.conftest import FILES, add_line, load
from tests.web.watch import Watch, hire, set_state


@pytest.fixture
def watch():
    return Watch()


def test_a_line_down_in_its_hours_is_one_alert_until_it_has_stayed_up(watch, line, admin):
    assert watch.turn(9) == []
    assert watch.turn(1) == ["line_down"]
    assert f"Line down · {line.name}" in admin.get("/schedules").text
    for state in ("live", "retrying", "live", "logging_on", "live"):
        set_state(line, state)
        assert watch.turn(14) == ["line_down"]
    assert watch.turn(1) == []
    assert "Line down ·" not in admin.get("/schedules").text
    assert list(Event.objects.filter(subject__startswith="alert:").values_list("level", flat=True)) == [
        "info",
        "error",
    ]
    set_state(line, "retrying")
    assert watch.turn(10) == ["line_down"]
    assert Alert.objects.count() == 2


def test_a_blip_is_no_alert_and_leaves_nothing(watch, line):
    watch.turn(5)
    set_state(line, "live")
    assert watch.turn(20) == []
    assert not Alert.objects.exists()


def test_a_line_that_is_stopped_or_outside_its_hours_is_not_down(watch):
    shut = {"name": "shut", "start": "00:00", "end": "00:01", "holidays": [timezone.localdate().isoformat()]}
    sections.apply({"schedule": [shut]}, command_line())
    add_line(schedule="shut")
    add_line(name="off", session_id=2, enabled=False)
    assert watch.turn(60) == []


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.booleans(), st.integers(1, 12)), max_size=12))
def test_an_alert_clears_only_after_fifteen_quiet_seconds(watch, monkeypatch, steps):
    causes = []
    monkeypatch.setattr(
        evaluation, "CONDITIONS", {Kind.FILE: conditions.Condition(lambda: causes, Severity.WARNING)}
    )
    Alert.objects.all().delete()
    is_open, quiet_since = False, None
    for is_present, seconds in steps:
        causes[:] = [conditions.Cause("x", "x", Text("x"), "/")] * is_present
        watch.now += timedelta(seconds=seconds)
        quiet_since = None if is_present else quiet_since or watch.now
        is_open = is_present or (is_open and (watch.now - quiet_since).seconds < 15)
        assert watch.turn() == ["file"] * is_open


def test_the_database_allows_one_alert_a_cause(watch, line):
    watch.turn()
    with pytest.raises(IntegrityError), transaction.atomic():
        Alert.objects.create(kind=Kind.LINE_DOWN, key=line.pk, seen_at=watch.now)


def test_one_worker_takes_each_turn_and_a_slow_ones_view_is_dropped(watch, line):
    assert evaluation.claim_evaluation(timedelta(minutes=1)) is None
    slow, stand_in = evaluation.claim_evaluation(timedelta(0)), evaluation.claim_evaluation(timedelta(0))
    set_state(line, "live")
    evaluation.evaluate(stand_in)
    set_state(line, "retrying")
    evaluation.evaluate(slow)
    assert not Alert.objects.exists()


def test_time_that_nobody_watched_counts_for_nothing_and_every_page_says_so(watch, line, admin):
    watch.turn()
    assert "Nothing is watching" not in admin.get("/schedules").text
    models.Watch.objects.update(evaluated_at=watch.now - timedelta(hours=1))
    assert "Nothing is watching" in admin.get("/schedules").text
    watch.now += timedelta(seconds=20)
    assert (watch.turn(29), watch.turn(1)) == ([], ["line_down"])


def test_a_condition_that_crashes_clears_nothing_and_is_an_alert_itself(watch, line):
    watch.turn(10)
    set_state(line, "no-such-state")
    assert watch.turn(30) == ["blind", "line_down"]
    set_state(line, "live")
    assert watch.turn(15) == []


def test_a_late_file_and_a_failing_pickup(watch):
    account = {"name": "day", "servers": ["127.0.0.1:1"], "username": "F123456", "password": "x"}
    sections.apply(
        {"sftp": [account | {"enabled": True, "expected": ["P08"], "due": "06:00"}]}, command_line()
    )
    Account.objects.update(state="needs_attention", reason=Text("Refused."))
    assert watch.turn(60) == ["file", "file", "pickup"]
    load("P08.20")
    watch.turn(15)
    assert sorted(Alert.objects.open().values_list("subject", flat=True)) == ["P08.10", "day"]


def test_a_failed_file_is_an_alert_until_a_good_one_comes(watch):
    load("P09.20")
    VenueFile.objects.update(state="failed", problem=Text("It differs from its .ready."))
    assert watch.turn(30) == ["file"]
    assert "differs from its .ready" in str(Alert.objects.get().text)
    take_in("P09.20", FILES["P09.20"], None, command_line())
    assert watch.turn(15) == []


def test_an_unconfirmed_kill_switch_and_an_unconfirmed_release_are_two_causes(watch, line):
    set_state(line, "live")
    switch = switches.engage("all", "", "drill", command_line())
    assert watch.turn(4) == ["kill_switch"]
    assert "may still trade" in str(Alert.objects.open().get().text)
    KillSwitch.objects.update(state="confirmed")
    assert watch.turn(15) == []
    switch.legs.update(may_be_engaged=True)
    switches.release(switch.pk, command_line())
    watch.turn(4)
    assert "stay blocked" in str(Alert.objects.open().get().text)


def test_a_dead_worker_is_grave_only_when_it_was_the_last_of_its_kind(watch, line):
    set_state(line, "live")
    hire("lines-2", "jobs-old", seconds=-1)
    assert watch.turn(15) == ["worker_lost"]
    hire("lines-1", "jobs", seconds=-1)
    Worker.objects.filter(name="blotter").delete()
    assert watch.turn(15) == ["no_worker"] * 3
    hire("lines-1", "lines-2", "jobs", "blotter")
    assert watch.turn(15) == []


def test_an_alarm_rings_without_a_second_banner(watch, line, admin):
    set_state(line, "live")
    line.event(Level.ALARM, Text("Numbers went backwards.")).save()
    assert watch.turn() == ["alarm"]
    page = admin.get("/schedules").text
    assert (page.count("Numbers went backwards."), page.count("data-ringing")) == (1, 1)


def test_a_fill_mismatch_is_acknowledged_with_a_note_and_stays_open(watch, desk, admin, api):
    desk.open()
    Order.objects.update(unmatched_since=timezone.now() - timedelta(minutes=1))
    assert watch.turn() == ["fill_mismatch"]
    alert = Alert.objects.get()
    admin.post("/alerts/acknowledge", {"alert": [alert.pk], "note": " <b>已致電</b>\n期交所 "})
    assert watch.turn(30) == ["fill_mismatch"]
    page = admin.get("/alerts").text
    assert "&lt;b&gt;已致電" in page
    assert "still open: 1" in page
    assert "data-ringing" not in page
    audit = AuditEntry.objects.get(action="alert.acknowledge")
    assert (audit.actor, audit.detail["note"]) == ("boss", "<b>已致電</b> 期交所")
    again = api.post(f"/alerts/{alert.pk}/acknowledge", note="me too")
    assert (again.status_code, again.json()["detail"]) == (409, "boss has already acknowledged it.")


@pytest.mark.parametrize("note", ["", "  ", "x" * 501, "a\0b", "\ud800"])
def test_a_bad_note_acknowledges_nothing(watch, line, api, note):
    watch.turn(10)
    assert api.post(f"/alerts/{Alert.objects.get().pk}/acknowledge", note=note).status_code == 422
    assert Alert.objects.get().acknowledged_at is None


def test_the_api_shows_only_what_has_been_raised(watch, line, api, admin):
    watch.turn()
    pk = Alert.objects.get().pk
    assert api.get("/alerts", state="all").json()["items"] == []
    assert api.get(f"/alerts/{pk}").status_code == api.get(f"/alerts/{10**30}").status_code == 404
    watch.turn(10)
    admin.post("/alerts/acknowledge", {"alert": [pk, "junk"], "note": "all or nothing"})
    shown = api.post(f"/alerts/{pk}/acknowledge", note="on it").json()
    assert (shown["kind"], shown["severity"], shown["note"]) == ("line_down", "critical", "on it")
    assert shown["url"] == line.get_absolute_url()
    Line.objects.update(enabled=False)
    watch.turn(15)
    assert api.get("/alerts").json()["items"] == []
    assert [each["id"] for each in api.get("/alerts", state="cleared").json()["items"]] == [pk]
