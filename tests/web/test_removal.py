"""Deleting what has no history, and retiring what has some."""

from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db.models import F
from django.utils import timezone

from console.access import command_line
from console.config import sections
from console.errors import Conflict, Invalid, NotFound
from console.models import ApiToken, AuditEntry, Schedule
from console.removal import base
from depository_app.models import Transaction
from files_app.models import Account
from marketdata_app.models import Feed, FeedStatus
from sessions_app.lines import controls
from sessions_app.models import Fill, Frame, KillLeg, Line, LineStatus, Order, Pool, SequenceEpoch
from sessions_app.orders import placing
from tests.web import depository
from tests.web.conftest import LINE, add_line, add_socket
from tests.web.desk import ORDER, Desk

PATH = f"/lines/{LINE['name']}"
FEED = {
    "name": "x",
    "protocol": "tpex-feed",
    "system": "01",
    "circuits": [{"address": "127.0.0.1", "port": 2300}],
}
SFTP = {"name": "x", "servers": ["127.0.0.1:22999"], "username": "F123456", "password": "secret"}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(base, "RELEASE_SECONDS", 0)


def apply(**document):
    sections.apply(document, command_line())


def stop(line):
    """As its worker leaves it."""
    controls.stop(line, command_line())
    LineStatus.objects.filter(line=line).update(state="stopped", holder="", lease_until=None)


def refusal(api, path=PATH):
    response = api.delete(path)
    assert response.status_code == 409, response.text
    return response.json()["detail"]


def retire(api, path=PATH):
    response = api.delete(path)
    assert response.json().get("outcome") == "retired", response.text
    return response.json()["retired_name"]


def filled(desk):
    order = desk.open()
    desk.report(order, "F", leaves=0, last=10, LastPx=2300000)
    return order


def test_a_line_with_no_history_is_deleted(api):
    add_socket(enabled=False)
    assert api.delete("/lines/tse-4?force=1").status_code == 422
    assert api.delete("/lines/tse-4").json() == {"name": "tse-4", "outcome": "deleted", "retired_name": None}
    assert (Line.with_retired.count(), api.delete("/lines/tse-4").status_code) == (0, 404)
    assert AuditEntry.objects.get(action="line.delete").target == "tse-4"


def test_a_line_must_be_stopped_and_let_go_with_nothing_open(desk, api):
    order = desk.open()
    assert "Stop it" in refusal(api)
    desk.change(order, "cancel")
    controls.stop(desk.line, command_line())
    assert "not let go" in refusal(api)
    LineStatus.objects.update(lease_until=timezone.now() - timedelta(seconds=5))  # a frozen worker
    assert "not let go" in refusal(api)
    stop(desk.line)
    assert "Orders open or in doubt: 1" in refusal(api)
    Order.objects.update(state="expired")
    assert "Requests queued" in refusal(api)
    LineStatus.objects.update(position=F("position") + 1)
    assert "blotter has not read" in refusal(api)


def test_a_kill_switch_holds_a_line_until_it_is_released(api):
    add_socket(enabled=False)
    switch = api.post("/kill-switches", scope="line", target="tse-4", reason="drill").json()
    assert f"kill switch #{switch['id']}" in refusal(api, "/lines/tse-4")
    api.post(f"/kill-switches/{switch['id']}/release")
    assert api.delete("/lines/tse-4").status_code == 200
    assert api.get(f"/kill-switches/{switch['id']}").json()["state"] == "released"


def test_a_retired_lines_records_stay_readable(desk, api, admin):
    order = filled(desk)
    stop(desk.line)
    assert f"under the name {LINE['name']}~" in admin.get(f"/remove/line/{desk.line.pk}").text
    name = retire(api)
    assert (api.get(PATH).status_code, api.get("/lines").json()["items"]) == (404, [])
    assert "line" not in sections.export()
    assert [each["id"] for each in api.get("/orders", line=name).json()["items"]] == [order["id"]]
    assert len(api.get(f"/lines/{name}/reports").json()["items"]) == 2
    assert api.get("/order-events").json()["items"][-1]["type"] == "fill"
    assert "R02" in admin.get(f"/orders/{order['id']}").text
    assert order["order_no"] in admin.get("/orders", {"line": name}).text
    assert "Only its records are kept" in admin.get(desk.line.get_absolute_url()).text
    assert name in admin.get("/retired").text
    assert Line.with_retired.get().encrypted_password == ""


def test_nothing_revives_a_retired_line(desk, api):
    filled(desk)
    stop(desk.line)
    name = retire(api)
    assert api.post(f"/lines/{name}/start").status_code == 404
    # `desk.line` is still enabled, as it is to a request that was already on its way.
    with pytest.raises(NotFound):
        controls.start(desk.line, command_line())
    with pytest.raises(Conflict, match="stopped"):
        placing.place_one(placing.submission_for([desk.line], ORDER | {"client_id": "late"}, command_line()))
    with pytest.raises(Invalid, match="retired"):
        add_line(name=name)
    add_socket()
    api.post("/kill-switches", scope="all", reason="drill")
    assert not KillLeg.objects.filter(lines=desk.line.pk)


def test_its_successor_replays_the_day_and_doubles_nothing(desk, api):
    order = filled(desk)
    LineStatus.objects.update(bad_logons=2)
    stop(desk.line)
    retire(api)
    successor = Desk(add_line(), api)
    successor.hear(*(bytes(frame.data) for frame in desk.line.frames.order_by("position")))
    assert (Order.objects.count(), Fill.objects.count(), desk.standing(order)) == (1, 1, ("filled", 10, 0))
    assert successor.place()["order_no"] != order["order_no"]
    assert LineStatus.objects.get(line=successor.line).bad_logons == 2


def test_a_token_gains_no_line_and_a_pool_is_never_left_empty(api):
    first, second = add_line(enabled=False), add_line(name="b", session_id=2, enabled=False)
    apply(pool=[{"name": "fut", "lines": [first.name, second.name]}])
    token = ApiToken.issue("oms", "trader", lines=[first.name])
    assert api.delete(PATH).status_code == 200
    assert (list(Pool.objects.get().lines.all()), "only line" in refusal(api, "/lines/b")) == ([second], True)
    assert not any(map(ApiToken.find(token).actor.may_use, [add_line().name, "b"]))


def test_a_socket_with_a_transfer_under_way_stays(api):
    socket = add_socket(1, "file-send", enabled=False)
    socket.transfers.create(kind="request", code="B36")
    assert "Transfers" in refusal(api, "/lines/tse-1")
    socket.transfers.update(state="done")
    retire(api, "/lines/tse-1")
    assert add_socket(1, "file-send") != socket


def test_retention_drops_even_a_retired_lines_last_session(desk, api, monkeypatch):
    filled(desk)
    stop(desk.line)
    retire(api)
    Frame.objects.update(at=F("at") - timedelta(days=40))
    SequenceEpoch.objects.update(trading_session=F("trading_session") - timedelta(days=40))
    monkeypatch.setenv("TWLINK_RETENTION_DAYS", "30")
    call_command("prune")
    assert not Frame.objects.exists()


def test_a_schedule_goes_once_nothing_uses_it(api, admin):
    apply(schedule=[{"name": "day", "preset": "stock-orders"}], sftp=[SFTP | {"schedule": "day"}])
    assert "/remove/schedule/day" in admin.get("/schedules").text
    assert "another schedule first: x" in admin.post("/remove/schedule/day", follow=True).text
    Account.objects.get().jobs.create(kind="list", path="/", state="done")
    retire(api, "/sftp/x")
    assert "day is deleted" in admin.post("/remove/schedule/day", follow=True).text
    assert "has been removed" in admin.post("/remove/schedule/day", follow=True).text
    assert not Schedule.objects.filter(name="day")


def test_an_sftp_account_is_retired_without_its_secrets(api, admin):
    apply(sftp=[SFTP])
    account = Account.objects.get()
    account.jobs.create(kind="list", path="/")
    assert "Requests queued" in refusal(api, "/sftp/x")
    account.jobs.update(created_at=timezone.now() - timedelta(days=1))
    name = retire(api, "/sftp/x")
    assert (Account.with_retired.get().encrypted_password, account.jobs.get().state) == ("", "failed")
    page = admin.get(account.get_absolute_url()).text
    assert ("Only its records" in page, f"/sftp/{account.pk}/" in page) == (True, False)
    with pytest.raises(Invalid, match="retired"):
        apply(sftp=[SFTP | {"name": name}])
    apply(sftp=[SFTP])
    assert api.delete("/sftp/x").json()["outcome"] == "deleted"


def test_a_feed_is_retired_once_its_worker_has_let_go(api, admin):
    apply(feed=[FEED | {"enabled": False}])
    feed = Feed.objects.get()
    feed.fetches.create(file_code="S01")
    FeedStatus.objects.update(holder="us", lease_until=timezone.now() + timedelta(minutes=1))
    assert "not let go" in refusal(api, "/feeds/x")
    FeedStatus.objects.update(holder="")
    name = retire(api, "/feeds/x")
    assert (api.get("/feeds").json()["items"], api.get(f"/feeds/{name}/messages").status_code) == ([], 200)
    assert "Only its records" in admin.get(feed.get_absolute_url()).text
    apply(feed=[FEED | {"enabled": False}])
    assert api.delete("/feeds/x").json()["outcome"] == "deleted"


def test_a_depository_is_retired_once_nothing_is_in_doubt(api, admin):
    depository.configure(url="http://127.0.0.1:8080/bluestar", broker="9999")
    depository.submit(api)
    row = Transaction.objects.get().depository
    path = f"/depositories/{row.name}"
    depository.configure(enabled=False)
    Transaction.objects.update(state="in_doubt")
    assert "Transactions queued or in doubt: 1" in refusal(api, path)
    Transaction.objects.update(state="done")
    name = retire(api, path)
    assert len(api.get(f"/depositories/{name}/transactions").json()["items"]) == 1
    assert "Only its records" in admin.get("/tdcc", {"depository": name}).text
    depository.configure(url=row.url, broker="9999", enabled=False)
    assert api.delete(path).json()["outcome"] == "deleted"
