import csv
import io
from datetime import datetime, timedelta

import pytest
from asgiref.sync import async_to_sync

from console.access import command_line
from console.models import AuditEntry, Event
from operations_app.timeline import Timeline
from protocols.taifex.systems import TAIPEI
from protocols.text import Text
from tests.web.conftest import Api
from tests.web.watch import Watch

NINE = datetime(2026, 3, 2, 9, tzinfo=TAIPEI)
DAY = {"start": "2026-03-02T00:00", "end": "2026-03-03T00:00"}


def event(seconds, words, name="期貨-1"):
    text = Text("%(words)s", words=words)
    at = NINE + timedelta(seconds=seconds)
    Event.objects.create(at=at, level="info", subject="line:1", subject_name=name, text=text)


def action(seconds, name, **detail):
    AuditEntry.objects.create(at=NINE + timedelta(seconds=seconds), actor="boss", action=name, detail=detail)


def test_an_incident_reads_in_order(line, api):
    watch = Watch()
    watch.turn(10)
    api.post(f"/alerts/{api.get('/alerts').json()['items'][0]['id']}/acknowledge", note="on it")
    api.post(f"/lines/{line.name}/stop")
    watch.turn(15)
    told = [
        (each["source"], each["text"][:9]) for each in api.get("/timeline", subject="期貨").json()["items"]
    ]
    assert [each for each in told if each[0] != "event"] == [
        *[("action", "line.add"), ("alert", "Line down"), ("action", "alert.ack"), ("alert", "token:adm")],
        *[("action", "line.stop"), ("alert", "Cleared: ")],
    ]
    assert len(api.get("/timeline", source="alert").json()["items"]) == 3


@pytest.mark.parametrize("size", [1, 2, 3, 50])
@pytest.mark.parametrize("newest_first", [False, True])
def test_pages_miss_and_repeat_nothing_even_within_one_instant(size, newest_first):
    for seconds in (1, 0, 1, 1, -1, 2):
        event(seconds, "e")
        action(seconds, "line.stop")
    timeline, seen = Timeline(command_line(), NINE, NINE + timedelta(seconds=2)), []
    while page := timeline.page(size, seen[-1] if seen else None, newest_first=newest_first):
        seen += [entry.place for entry in page]
    assert seen == sorted(set(seen), reverse=newest_first)
    assert len(seen) == 8


def test_the_page_and_the_route_lead_on_to_the_rest(admin, api):
    for number in range(101):
        event(number, f"<{number}>")
    first = admin.get("/timeline", DAY)
    assert "&lt;100&gt;" in first.text
    last = admin.get("/timeline", DAY | {"after": first.context["older"]})
    assert [entry.text for entry in last.context["entries"]] == ["<0>"]
    after = api.get("/timeline", limit=100, **DAY).json()["next"].rpartition("after=")[2]
    assert [each["text"] for each in api.get("/timeline", after=after, **DAY).json()["items"]] == ["<100>"]


def test_details_and_logins_are_for_those_who_may_see_the_audit_trail(client, api):
    action(0, "login")
    action(1, "line.edit", port=[1, 2])

    def seen_by(caller):
        return [(each["text"], each["details"]) for each in caller.get("/timeline", **DAY).json()["items"]]

    assert seen_by(api) == [("login", ""), ("line.edit", "port: 1 → 2")]
    assert seen_by(Api(client, "operator")) == [("line.edit", "")]


def test_the_export_is_the_period_in_the_readers_language_with_no_formula(admin):
    event(0, "=1+1", name="@x")
    Event.objects.create(at=NINE + timedelta(seconds=1), level="error", text=Text("Line down"))
    event(86_400, "the next day")

    async def read(response):
        return b"".join([piece async for piece in response.streaming_content])

    content = async_to_sync(read)(admin.get("/timeline.csv", DAY, headers={"Accept-Language": "zh-hant"}))
    assert list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))[1:] == [
        ["2026-03-02 09:00:00.000+08:00", "event", "info", "'@x", "", "'=1+1", ""],
        ["2026-03-02 09:00:01.000+08:00", "event", "error", "", "", "線路中斷", ""],
    ]


@pytest.mark.parametrize(
    "query",
    [
        {"start": "yesterday"},
        {"start": DAY["end"], "end": DAY["start"]},
        {"end": "0001-01-01T00:00"},
        {"start": "9999-12-31T23:59-12:00"},
        {"source": "rumour"},
        {"subject": "a\0b"},
    ],
)
def test_a_bad_period_is_refused_everywhere(admin, api, query):
    answers = [
        admin.get("/timeline", query),
        admin.get("/timeline.csv", query),
        api.get("/timeline", **query),
    ]
    assert [each.status_code for each in answers] == [422] * 3


@pytest.mark.parametrize("after", ["x", "1-2", "9" * 30 + "-0-1"])
def test_a_made_up_place_is_refused(admin, api, after):
    assert admin.get("/timeline", {"after": after}).status_code == 422
    assert api.get("/timeline", after=after).status_code == 422
