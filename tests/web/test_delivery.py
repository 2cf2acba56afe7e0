"""Alerts through apprise, to a web server on loopback."""

import io
import logging

import pytest
from django.db.models.functions import Now

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry
from operations_app.delivery import outbox
from operations_app.delivery.outage import OutageNotice
from operations_app.models import Channel, Delivery
from protocols.text import Text
from scripts.rig import free_port
from sessions_app.models import Line
from tests.inbox import SECRET, Inbox
from tests.web.conftest import add_line
from tests.web.watch import Watch, hire


@pytest.fixture
def inbox():
    with Inbox() as inbox:
        yield inbox


def add_channel(**row):
    return sections.apply({"notify": [{"name": "值班", **row}]}, command_line())


def retry():
    Delivery.objects.update(due_at=Now())
    outbox.send_due()


def test_nothing_is_sent_by_default(line):
    assert Watch().turn(10) == ["line_down"]
    assert not Delivery.objects.exists()


def test_alerts_raised_together_go_once_as_one_message_in_the_channels_language(inbox, line):
    add_channel(url=inbox.url, language="zh-hant", severity="critical")
    add_line(name="second", session_id=2)
    watch = Watch()
    hire("lines-2", seconds=-1)
    assert watch.turn(15) == ["line_down", "line_down", "worker_lost"]
    outbox.send_due()
    retry()
    (message,) = inbox.messages
    assert (message["type"], message["message"].count("線路中斷")) == ("failure", 2)
    assert "lines-2" not in message["message"]
    Line.objects.update(enabled=False)
    watch.turn(15)
    outbox.send_due()
    assert [each["type"] for each in inbox.messages] == ["failure", "success"]


def test_a_retry_waits_and_keeps_its_place_before_the_clearing(inbox, line):
    add_channel(url=inbox.url)
    watch, inbox.status = Watch(), 503
    watch.turn(10)
    outbox.send_due()
    inbox.status = 200
    outbox.send_due()
    assert inbox.messages == []
    Line.objects.update(enabled=False)
    watch.turn(15)
    outbox.send_due()
    assert ["Cleared" in each for each in inbox.text.splitlines()] == [False, True]
    assert not Channel.objects.get().problem


def test_a_run_of_alerts_neither_spends_retries_nor_floods_the_channel(inbox):
    add_channel(url=inbox.url)
    deliveries, inbox.status = Channel.objects.get().deliveries, 503
    for _alert in range(2):
        deliveries.create(type="failure", text=Text("Line down"))
        outbox.send_due()
    assert list(deliveries.values_list("attempts", flat=True)) == [1, 1]
    inbox.status = 200
    for _alert in range(58):
        deliveries.create(type="warning", text=Text("Feed gap"))
    outbox.send_due()
    assert inbox.text.splitlines()[50:] == ["And 10 more."]
    assert deliveries.filter(state="sent").count() == 60


def test_retries_end_and_the_failure_is_shown_and_is_an_alert(inbox, line, admin):
    add_channel(url=inbox.url)
    watch, inbox.status = Watch(), 401
    watch.turn(10)
    for _attempt in range(7):
        retry()
    assert Delivery.objects.values_list("state", "attempts").get() == ("failed", 5)
    assert "Attempt 5: The service answered with HTTP status 401." in admin.get("/alerts/channels").text
    assert watch.turn(60) == ["delivery", "line_down"]


def test_an_admin_adds_tests_edits_and_removes_a_channel(inbox, admin):
    form = {"name": "desk", "severity": "warning", "language": "en", "enabled": "on"}
    assert "required" in admin.post("/alerts/channels/new", form).text
    admin.post("/alerts/channels/new", form | {"url": inbox.url})
    assert "already has" in admin.post("/alerts/channels/new", form | {"url": inbox.url}).text
    path = f"/alerts/channels/{Channel.objects.get().pk}"
    admin.post(path, form | {"severity": "critical", "url": ""})
    admin.post(f"{path}/test")
    outbox.send_due()
    assert "A test, sent by boss." in inbox.text
    admin.post(f"{path}/test")
    admin.post(path, {"severity": "critical", "language": "en"})
    outbox.send_due()
    assert len(inbox.messages) == 1
    admin.post(f"{path}/remove")
    assert not Channel.objects.exists()


def test_the_url_is_nowhere_to_be_read(inbox, admin, caplog, capfd, monkeypatch):
    # pytest's own handler also joins loggers that do not propagate. twlink's is on the root alone.
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log := io.StringIO())])
    monkeypatch.setenv("DESK_URL", inbox.url)
    seen = [add_channel(url_env="DESK_URL")]
    seen.append(add_channel(name="dead", url=f"json://127.0.0.1:{free_port()}/{SECRET}"))
    for channel in Channel.objects.all():
        outbox.post_test(channel, command_line())
        seen.append(admin.get(f"/alerts/channels/{channel.pk}").text)
    outbox.send_due()
    assert sorted(Delivery.objects.values_list("state", flat=True)) == ["failed", "sent"]
    seen.append(admin.post("/alerts/channels/new", {"name": "x", "url": f"nothing://{SECRET}"}).text)
    seen += [admin.get("/alerts/channels").text, log.getvalue(), capfd.readouterr(), sections.export()]
    seen += [list(model.objects.values()) for model in (Channel, Delivery, AuditEntry)]
    assert SECRET not in repr(seen)
    assert sections.apply(sections.export(), command_line()) == []


@pytest.mark.parametrize(
    "row",
    [
        {},
        {"url": SECRET},
        {"url": f"nothing://{SECRET}"},
        {"url": "json://"},
        {"url": "json://127.0.0.1/" + "x" * 2000},
        {"url": "json://127.0.0.1/\0"},
        {"url_env": "NOT_SET_ANYWHERE"},
        {"url": "json://127.0.0.1", "severity": "loud"},
        {"url": "json://127.0.0.1", "enabled": "no"},
    ],
)
def test_a_bad_row_is_refused_without_repeating_its_url(row):
    with pytest.raises(Invalid) as refusal:
        add_channel(**row)
    assert SECRET not in str(refusal.value.text)
    assert not Channel.objects.exists()


def test_a_database_outage_is_told_once_without_the_database(inbox, django_assert_num_queries):
    add_channel(url=inbox.url)
    notice = OutageNotice()
    notice.remember_channels()
    with django_assert_num_queries(0):
        notice.database_failed(0)
        notice.database_failed(14)
        notice.database_answered()
        assert inbox.messages == []
        for second in range(100, 400, 5):
            notice.database_failed(second)
        notice.database_answered()
        notice.database_answered()
    assert [each["type"] for each in inbox.messages] == ["failure", "success"]
