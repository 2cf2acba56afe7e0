import importlib
import json
import socket

import pytest
from django.core.management import call_command
from django.utils import timezone

from console.access import command_line
from console.errors import Refusal
from console.launcher.folder import DataFolder
from console.models import AuditEntry, Event
from protocols.link import KillSwitchAnswered
from sessions_app.kill_switch import dispatch, switches
from sessions_app.kill_switch.break_glass import direct, records, storing
from sessions_app.kill_switch.break_glass.records import Record, Sending, SwitchRequest
from sessions_app.lines.blocking import blocking
from sessions_app.models import KillCommand, KillSwitch, Order
from tests.web.test_kill_switch import send


@pytest.fixture(autouse=True)
def folder(settings, tmp_path):
    settings.DATA_FOLDER = DataFolder(tmp_path / ("deep" * 30))
    records.folder().mkdir(parents=True)
    return records.folder()


def request_on(name):
    return SwitchRequest(actor="shell:ops", scope="line", target=name, reason="fire")


def sent(line, request, number, status=None):
    rules = line.venue.kill_rules
    target, _ = rules.target(line, whole_broker=False)
    place = {"line_id": line.pk, "protocol": line.protocol, "trading_session": line.trading_session}
    command = {"target": target, "number": number, "data": rules.command(target, number, releases=False)}
    return Record(request=request, sending=Sending(**place, **command, sent_at=timezone.now(), status=status))


def test_records_become_one_audited_switch_however_often_they_are_stored(line, folder):
    request = request_on(line.name)
    kept = [Record(request=request), sent(line, request, 7, 155), sent(line, request, 17, 0)]
    for record in kept:
        record.sync()
    storing.store_all()
    storing.store_all(kept)
    switch = KillSwitch.objects.get()
    assert (switch.state, switch.engaged_by, switch.engaged_at) == ("sent", "shell:ops", request.at)
    assert AuditEntry.objects.get(action="kill_switch.break_glass").detail["id"] == switch.pk
    assert list(KillCommand.objects.values_list("number", "status")) == [(7, 155), (17, 0)]
    assert [command.number for command in send(line)] == [18]
    assert list(folder.iterdir()) == []


def test_an_order_queued_before_the_outage_is_withdrawn(desk):
    assert desk.post().json()["state"] == "queued"
    storing.store_all([Record(request=request_on(desk.line.name))])
    assert Order.objects.get().state == "cancelled"


def test_a_sending_that_turns_up_after_the_release_is_released_too(line):
    storing.store_all([Record(request=(request := request_on(line.name)))])
    switch = switches.release(KillSwitch.objects.get().pk, command_line())
    assert switch.state == "released"
    storing.store_all([sent(line, request, 1, 0)])
    assert blocking(line) == switch
    (release,) = send(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(release.data, 0))
    assert (release.releases, blocking(line)) == (True, None)


def test_a_request_that_names_no_line_is_audited_once_and_raises_an_alarm(line):
    record = Record(request=request_on("typo"))
    for _ in range(2):
        storing.store_all([record])
    assert "typo" in AuditEntry.objects.get(action="kill_switch.break_glass").detail["problem"]
    assert (Event.open_alarms().count(), KillSwitch.objects.count()) == (1, 0)


def test_a_damaged_record_is_set_aside_loudly_and_stops_no_other(line, folder):
    (folder / "torn.json").write_bytes(b'{"demand": \xff')
    Record(request=request_on(line.name)).sync()
    storing.store_all()
    assert blocking(line)
    assert "torn.json" in str(Event.open_alarms().get().text)
    assert [path.name for path in folder.iterdir()] == ["torn.damaged"]


def test_with_no_worker_running_it_is_not_confirmed_and_waits_on_disk(line):
    with socket.socket(socket.AF_UNIX) as dead, records.socket_address("dead.sock") as address:
        dead.bind(address)
    result = direct.engage(request_on(line.name), wait=0)
    assert (result.is_confirmed, "no exchange has been told" in str(result.sentences[0])) == (False, True)
    storing.store_all()
    assert blocking(line)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--scope=line", "--reason=x"], "--target"),
        (["--scope=all", "--target=x", "--reason=x"], "--target"),
        (["--scope=line", "--target=\udcff", "--reason=x"], "--target"),
        (["--scope=all", "--reason= "], "reason"),
        (["--scope=all", "--reason=a\0b"], "reason"),
        (["--scope=all", "--reason=x", "--wait=nan"], "--wait"),
        (["--scope=all", "--reason=x"], "TWLINK_DATA"),
    ],
    ids=range(7),
)
def test_a_bad_command_names_its_cause_and_leaves_no_record(folder, options, cause):
    with pytest.raises(Refusal, match=cause):
        call_command("break_glass", *options)
    assert list(folder.iterdir()) == []


def test_a_record_that_the_release_wrote_still_loads_and_is_written_alike(line, folder):
    released = {
        "demand": {
            **{"id": "00112233445566ff", "at": "2026-12-24T01:02:03Z", "actor": "shell:ops"},
            **{"scope": "line", "target": line.name, "reason": "fire"},
        },
        "sending": {
            **{"line_id": line.pk, "protocol": "taifex-tmp", "trading_session": str(line.trading_session)},
            "target": {"firm": "F123", "fcm_id": 610, "systems": [20], "session_id": 1},
            **{
                "number": 7,
                "data": "K1012100070061000610001",
                "sent_at": "2026-12-24T01:02:04Z",
                "status": 0,
            },
        },
    }
    (folder / f"00112233445566ff-{line.pk}-7.json").write_text(json.dumps(released))
    (record,) = records.read_all().values()
    assert json.loads(record.to_json()) == released
    storing.store_all()
    assert blocking(line).reason == "fire"
    assert [command.number for command in send(line)] == [8]


@pytest.mark.filterwarnings("ignore:twlink has moved")
def test_the_released_names_still_work(line):
    old = importlib.import_module("sessions_app.break_glass.records")
    demand = old.Demand(actor="shell:ops", scope="line", target=line.name, reason="fire")
    assert old.Record(demand=demand).demand == old.Appeal(demand=demand, wait=0).demand == demand
    assert (demand.lines_among([line]), old.Account().outcomes) == ([line], [])
    result = importlib.import_module("sessions_app.break_glass.appealing").engage(demand=demand, wait=0)
    importlib.import_module("sessions_app.break_glass.storing").store_all()
    assert (result.is_confirmed, blocking(line).reason) == (False, "fire")


def test_a_record_for_one_account_blocks_it_as_soon_as_the_database_is_back(desk):
    desk.post()
    Record(request=SwitchRequest(actor="shell:ops", scope="account", target="1234567", reason="fire")).sync()
    storing.store_all()
    assert (Order.objects.get().state, desk.post().status_code) == ("cancelled", 409)
    assert (desk.post(account="1234570").status_code, send(desk.line)) == (201, [])
