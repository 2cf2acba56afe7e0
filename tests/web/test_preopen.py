"""Each check is green only when it has seen that all is well."""

import io
import json
import shutil
import socket
import time
from datetime import datetime, timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from console import resolver
from console.access import command_line
from console.config import sections
from console.models import ApiToken, Event, Worker
from files_app.models import Account, BadLogin
from operations_app.models import Alert, PreopenRun
from operations_app.preopen import checklist, openings, runs
from operations_app.preopen.checks import clocks
from operations_app.preopen.results import Outcome
from protocols.link import UNREADABLE
from protocols.taifex import codec
from protocols.taifex.systems import TAIPEI
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import Frame, Line, LineStatus, ReferenceTable
from sessions_app.venues.taifex.reference import addresses
from simulator.taifex.dns import DnsService
from simulator.taifex.exchange import Exchange
from tests.running.venue import OwnLoop
from tests.web import conftest
from tests.web.conftest import add_socket
from tests.web.watch import Watch, hire, set_state

LISTED = {"broker": "F123456", "session_id": 1, "protocol": "tmp", "host": "127.0.0.1", "port": 10016}


def add_line(**changes):
    return conftest.add_line(**{"investor_flag": "1"} | changes)


@pytest.fixture
def line():
    return add_line()


def heartbeat(ahead=0.0):
    return codec.encode("R04", {"hdr": codec.header(610, 1, time.time() + ahead), "status_code": 0})


def apply(**document):
    sections.apply(document, command_line())


def add_account(**changes):
    account = {"name": "day", "servers": ["127.0.0.1:1"], "username": "F123456", "password": "x"}
    apply(sftp=[account | {"enabled": True, "expected": ["P08"], **changes}])


def check(name):
    return next(each for each in checklist.run().checks if each.name == name)


def problems():
    report = checklist.run()
    assert all(each.url for check in report.checks for each in check.findings if each.outcome.rank < 2)
    return {check.name: check.outcome for check in report.problems}


@pytest.fixture(autouse=True)
def free_space(monkeypatch):
    def leave(gigabytes):
        usage = shutil.disk_usage("/")._replace(free=gigabytes * 10**9)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)

    leave(100)
    return leave


@pytest.fixture
def morning(desk):
    """A good one."""
    apply(limit=[{"name": "size", "max_order_quantity": 100}])
    addresses.replace("P07", 20, [LISTED | {"backup": 0}])
    desk.hear(heartbeat(ahead=0.3), numbered=False)  # ahead, as a slow machine makes it look older
    set_state(Line.objects.get(), "live")
    watch = Watch()
    watch.turn()
    return watch


def command(*arguments):
    output = io.StringIO()
    try:
        call_command("preopen", *arguments, stdout=output)
    except SystemExit as stop:
        return stop.code, output.getvalue()
    return 0, output.getvalue()


def test_the_page_the_command_and_the_route_agree(morning, line, api, admin):
    assert problems() == {}
    assert "Ready to trade." in admin.get("/preopen").text
    assert command("--strict")[0] == 0
    hire("lines-2", seconds=-1)
    assert (command()[0], command("--strict")[0], api.get("/preopen").json()["ready"]) == (0, 1, True)
    set_state(line, "needs_attention", reason=Text("The password is wrong."))
    answer = api.get("/preopen").json()
    assert (answer["ready"], answer["verdict"]) == (False, "fail")
    assert f'href="{line.get_absolute_url()}"' in admin.get("/preopen").text
    status, output = command()
    assert status == 1
    assert f"{line.name}: It is not live. The password is wrong. → {line.get_absolute_url()}" in output
    assert json.loads(command("--json")[1])["verdict"] == "fail"


def test_an_empty_installation_is_not_ready():
    assert problems() == {"lines": "fail", "jobs": "fail", "alerts": "fail"}


@pytest.mark.parametrize(
    ("mishap", "found"),
    [
        (lambda: ReferenceTable.objects.all().delete(), {"files": "fail"}),
        (lambda: ReferenceTable.objects.update(loaded_at=timezone.now() - timedelta(1)), {"files": "warn"}),
        (lambda: add_account(expected=["P06"], due="06:00"), {"files": "fail"}),
        (lambda: add_account(expected=["P06"], due="14:00", session="night"), {"files": "warn"}),
        (lambda: Line.objects.update(port=1), {"assignments": "warn"}),
        (lambda: Line.objects.update(revision=99), {"lines": "warn"}),
        (lambda: LineStatus.objects.update(lease_until=None), {"lines": "fail", "clocks": "warn"}),
        (lambda: Line.objects.update(encrypted_password="another key's"), {"credentials": "fail"}),
        (lambda: LineStatus.objects.update(bad_logons=1), {"lock_outs": "warn"}),
        (lambda: LineStatus.objects.update(bad_logons=2), {"lock_outs": "fail"}),
        (lambda: LineStatus.objects.update(connections=99, trading_session="2020-01-01"), {}),
        (lambda: BadLogin.objects.create(at=timezone.now() - timedelta(minutes=1)), {"lock_outs": "warn"}),
        (lambda: switches.engage("all", "", "forgotten", command_line()), {"kill_switches": "fail"}),
        (lambda: hire("lines-2", seconds=-1), {"standby": "warn"}),
        (lambda: hire("blotter", "jobs", seconds=-1), {"blotter": "fail", "jobs": "fail"}),
    ],
)
def test_each_mishap_shows_in_its_own_check(morning, mishap, found):
    mishap()
    assert problems() == found


def test_a_wrong_address_fails_a_line_that_is_not_live_but_a_missing_backup_does_not(morning, line):
    set_state(line, "connecting")
    addresses.replace("PA7", 20, [LISTED | {"backup": 0}, LISTED | {"backup": 1, "port": 2}])
    assert check("assignments").outcome == "warn"
    Line.objects.update(port=1)
    assert check("assignments").outcome == "fail"


def test_with_nothing_to_compare_nothing_is_green(line):
    set_state(line, "live")
    add_socket()
    assert [each.subject for each in check("assignments").findings] == ["P07.20.F123", "B36.twse.9999"]
    assert check("assignments").outcome == check("clocks").outcome == "warn"


def test_a_standby_on_another_host_may_lack_the_source_address(morning):
    Line.objects.update(source_ip="192.0.2.1")
    Worker.objects.filter(name="lines-1").update(host="here")
    assert check("standby").outcome == "warn"
    Worker.objects.filter(name="lines-2").update(host="here")
    assert check("standby").outcome == "pass"


@pytest.mark.parametrize(("days_old", "outcome"), [(75, "pass"), (80, "warn"), (91, "fail")])
def test_an_sftp_password_lasts_ninety_days(days_old, outcome):
    add_account()
    Account.objects.update(credentials_set=timezone.localdate() - timedelta(days_old))
    assert check("credentials").outcome == outcome


@pytest.mark.parametrize(
    ("role", "days", "outcome"),
    [("trader", 15, "pass"), ("trader", 3, "warn"), ("trader", -1, "fail"), ("viewer", -1, "warn")],
)
def test_an_order_systems_token_must_outlast_the_morning(line, role, days, outcome):
    ApiToken.issue("oms", role, expires_at=timezone.now() + timedelta(days))
    assert check("credentials").outcome == outcome


@pytest.mark.parametrize(("gigabytes", "outcome"), [(5, "pass"), (4, "warn"), (0.9, "fail")])
def test_disk_space(free_space, gigabytes, outcome):
    free_space(gigabytes)
    assert check("disk").outcome == outcome


@pytest.mark.parametrize(("ahead", "outcome"), [(1.9, "warn"), (30, "fail"), (-30, "fail")])
def test_the_exchanges_clock_is_read_from_the_journal(desk, ahead, outcome):
    desk.hear(heartbeat(ahead - 100), heartbeat(ahead), numbered=False)
    assert check("clocks").outcome == outcome


def test_a_frame_that_was_cut_short_does_not_fail_the_check_of_clocks(desk):
    desk.hear(heartbeat(1.9), whole := heartbeat(30), numbered=False)
    assert Frame.objects.filter(data=whole).update(type=UNREADABLE, data=whole[:18]) == 1
    assert check("clocks").outcome == "warn"


def test_a_clock_that_differs_from_the_databases_fails(monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda now=timezone.now: now() + timedelta(seconds=30))
    assert check("clocks").outcome == "fail"


@pytest.mark.parametrize(
    ("theirs", "ours", "offset"),
    [("083000", "08:30:00.5", (0, 0.5)), ("235959", "00:00:02.5", (-3, 0.5)), ("08  00", "08:30", None)],
)
def test_a_stock_exchanges_time_has_no_date_and_no_fraction(theirs, ours, offset):
    received = datetime.fromisoformat(f"2027-01-04 {ours}+08:00")
    assert clocks.offset_of({"MESSAGE-TIME": theirs}, received) == offset


def test_dns_is_asked_and_a_dead_server_behind_a_live_one_is_noticed(monkeypatch):
    monkeypatch.setattr(resolver, "QUERY_SECONDS", 1)
    loop, service = OwnLoop(), DnsService(Exchange([]))
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        working, dead = f"127.0.0.1:{loop._await(service.start())[0]}", f"127.0.0.1:{deaf.getsockname()[1]}"
        apply(dns=[{"name": "taifex", "servers": [working]}])
        for host, backup, outcome in [("sftp1", "sftp2", "pass"), ("sftp1", "x", "warn"), ("y", "x", "fail")]:
            add_line(host=f"{host}.taifex", backup_host=f"{backup}.taifex")
            assert check("dns").outcome == outcome
        add_line(host="sftp1.taifex", backup_host="")
        apply(dns=[{"name": "taifex", "servers": [working, dead]}])
        assert [each.subject for each in check("dns").findings if each.outcome == "warn"] == [dead]
    loop._loop.call_soon_threadsafe(service.close)
    loop.close()


def test_a_check_that_crashes_fails_and_the_rest_still_run(morning, settings):
    settings.DATA_FOLDER = None
    assert problems() == {"disk": "fail"}


def starts_in(minutes):
    start = timezone.localtime() + timedelta(minutes=minutes)
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    hours = {"start": f"{start:%H:%M}", "end": f"{start + timedelta(minutes=1):%H:%M}", "days": days}
    apply(schedule=[{"name": "soon", **hours}])
    set_state(add_line(schedule="soon"), "scheduled")


def test_only_lines_that_are_due_count_and_none_is_green_before_its_logon(morning):
    starts_in(30)
    assert check("lines").outcome == "warn"
    starts_in(120)
    assert (checklist.run().verdict, command()[0]) == (Outcome.NOT_APPLICABLE, 3)


def test_a_live_file_socket_alone_is_no_reason_to_say_ready(morning):
    set_state(add_socket(1, "file-send"), "live")
    Line.objects.filter(protocol="taifex-tmp").update(enabled=False)
    assert checklist.run().verdict == Outcome.NOT_APPLICABLE
    LineStatus.objects.update(last_live_at=timezone.now())
    assert checklist.run().verdict == Outcome.FAIL


def test_a_check_lists_so_many_findings_and_counts_the_rest(monkeypatch, line):
    monkeypatch.setattr(checklist, "MOST_FINDINGS", 1)
    add_socket(4), add_socket(5)
    assert [str(each.text) for each in check("lines").findings][1:] == ["And 2 more."]


@pytest.mark.parametrize(
    ("now", "line", "expected"),
    [
        ("12-21 07:19", {"schedule": "day"}, []),
        ("12-21 07:20", {"schedule": "day"}, ["07:30"]),
        ("12-21 08:25", {"schedule": "day"}, ["08:30"]),
        ("12-21 08:30", {"schedule": "day"}, []),
        ("12-25 07:25", {"schedule": "day"}, []),  # a holiday
        ("12-25 08:25", {"schedule": "day"}, []),
        ("12-21 08:25", {}, ["08:30"]),
        ("12-20 08:25", {}, []),  # a Sunday
        ("12-21 08:25", {"system_type": 21}, []),
        ("12-21 14:45", {"system_type": 21}, ["14:50"]),
        ("12-21 08:25", {"enabled": False}, []),
    ],
)
def test_the_opens(now, line, expected):
    apply(schedule=[{"name": "day", "start": "07:30", "end": "18:30", "holidays": ["2026-12-25"]}])
    add_line(**line)
    instant = datetime.fromisoformat(f"2026-{now}").replace(tzinfo=TAIPEI)
    assert [f"{each:%H:%M}" for each in openings.imminent(instant)] == expected


def test_it_runs_once_before_an_open_and_a_failure_is_an_alert_until_put_right(morning, admin, api):
    starts_in(5)
    hire("blotter", seconds=-1)
    runs.run_due()
    runs.run_due()
    run = runs.before_opens().get()
    assert Event.objects.filter(subject__startswith="preopen:").count() == 1
    assert "preopen" in morning.turn()
    assert str(Alert.objects.get(kind="preopen").text) == "Still failing: Blotter worker."
    hire("blotter")
    PreopenRun.objects.update(at=run.at - timedelta(minutes=1))
    runs.run_due()
    assert morning.turn(15) == []
    assert "Not ready to trade." in admin.get(run.get_absolute_url()).text
    assert [each["ready"] for each in api.get("/preopen/runs").json()["items"]] == [False]


def test_the_dashboard_shows_the_latest_routine_run_only_while_it_is_fresh(morning, line, admin):
    runs.run_due()
    assert "Ready to trade." in admin.get("/").text
    set_state(line, "retrying", reason=Text("It said %(words)s", words="a\0b"))
    morning.turn(10)
    runs.run_due()
    assert "Not ready to trade." in admin.get("/").text
    assert PreopenRun.objects.filter(opens_at=None).count() == 1
    PreopenRun.objects.update(at=timezone.now() - timedelta(minutes=2))
    assert "No recent check" in admin.get("/").text


def test_a_pass_leaves_the_dashboard_with_a_kill_switch(morning, line, admin, api):
    runs.run_due()
    assert "Ready to trade." in admin.get("/").text
    api.post("/kill-switches", scope="all", reason="test")
    assert "Ready to trade." not in admin.get("/").text
    runs.run_due()
    assert "Not ready to trade." in admin.get("/").text
