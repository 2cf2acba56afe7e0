from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from console import layouts
from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, LayoutSetting
from marketdata_app import standing, tasks
from marketdata_app.models import Block, Feed, FeedStatus, Gap
from marketdata_app.recovery import jobs
from marketdata_app.storing.writing import Fenced, Update, write
from protocols.merging import Batch
from tests.feeds import ip_frame

RECOVERY = {
    "host": "127.0.0.1",
    "query_port": 1,
    "download_port": 2,
    "username": "me",
    "password": "hush-hush",
}
FEED = {
    **{"name": "興櫃", "protocol": "tpex-feed", "system": "01", "enabled": True, "recovery": RECOVERY},
    "circuits": [
        {"address": "127.0.0.1", "port": 2300},
        {"address": "239.9.0.1", "port": 2300, "interface": "eth1"},
    ],
}


def apply(**changes):
    return sections.apply({"feed": [FEED | changes]}, command_line())


@pytest.fixture
def feed():
    apply()
    return Feed.objects.get()


def update(feed, ready=(), late=(), gaps=(), days_ago=0):
    frames = [{seq: ip_frame(seq, clock=f"0900{seq % 60:02}") for seq in part} for part in (ready, late)]
    batch = Batch(1, 0, 1, max([*ready, *late]) + 1, *frames, gaps=list(gaps))
    at, number = timezone.localtime() - timedelta(days=days_ago), FeedStatus.objects.get().writes + 1
    return Update(feed, 0, number, at, [batch], 0, 0, [], [], [], [], is_last=False)


def test_an_export_applies_unchanged_and_never_holds_the_password(feed):
    exported = sections.export()
    assert sections.apply(exported, command_line()) == apply() == []
    assert exported["feed"][0]["circuits"] == FEED["circuits"]
    assert "hush" not in str([exported, vars(feed), list(AuditEntry.objects.values())])
    assert jobs.service_of(Feed.objects.get()).password == "hush-hush"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"system": "03"}, "system: Select a valid choice"),
        ({"circuits": []}, "circuits: This field is required"),
        ({"circuits": "127.0.0.1:1"}, "list of tables"),
        ({"circuits": [{"address": "239.9.0.1", "port": 1}]}, "needs an interface"),
        ({"circuits": [{"address": "127.0.0.1", "port": 70_000}]}, "not an IPv4 address and a port"),
        ({"circuits": [{"adress": "127.0.0.1"}]}, "Did you mean address"),
        ({"recovery": {"host": "127.0.0.1"}}, "query_port: Recovery needs this too"),
        ({"protocol": "mainboard-feed"}, "no recovery service"),
    ],
)
def test_bad_settings_name_their_cause(changes, cause):
    with pytest.raises(Invalid, match=cause):
        apply(**changes)
    assert not Feed.objects.exists()


def test_the_form_keeps_the_password_and_reads_full_width_digits(admin, feed):
    form = {**FEED, **RECOVERY, "circuits": "１２７.0.0.1:２３０１", "password": ""}
    admin.post(f"/feeds/{feed.pk}/edit", {**form, "recovery": "", "silence_seconds": 9, "retention_days": 1})
    feed.refresh_from_db()
    assert (feed.circuits[0]["port"], jobs.service_of(feed).password) == (2301, "hush-hush")


def test_a_write_is_made_once_and_only_by_the_holder(feed):
    write(first := update(feed, [1, 4], gaps=[(2, 3)]))
    write(first)
    write(update(feed, [5], late=[1, 2]))
    write(update(feed, [6], late=[2]))
    with pytest.raises(Fenced):
        write(replace(update(feed, [7]), fence=9))
    status = FeedStatus.objects.get()
    assert (status.delivered, status.recovered, status.duplicates) == (5, 1, 2)
    assert Gap.objects.get().missing == [[3, 3]]


def test_messages_are_found_by_number_and_time_and_paged(api, admin, feed):
    write(update(feed, [*range(1, 10), *range(20, 2600)], gaps=[(10, 19)]))
    write(update(feed, [2600], late=[12]))

    def numbers(**query):
        return [each["seq"] for each in api.get(f"/feeds/{feed.name}/messages", **query).json()["items"]]

    assert numbers(first=9, last=20) == [9, 12, 20]
    assert numbers(since="09:00:58", until="09:00:58", last=200) == [58, 118, 178]
    page = api.get(f"/feeds/{feed.name}/messages", limit=2000).json()
    assert page["items"][0]["fields"]["Price"] == "364.5000"
    assert (
        len(
            api.get(page["next"].removeprefix("/api/v1").partition("?")[0], run=1, after=2009).json()["items"]
        )
        == 591
    )
    assert "after=109" in admin.get(f"/feeds/{feed.pk}/messages").text


def test_a_site_adds_its_own_data_layout(api, feed):
    sections.apply(
        {"layout": [{"code": "D00-feed", "fields": ["Kind X(2) 01", "Rest X(23)"]}]}, command_line()
    )
    write(update(feed, [1]))
    assert api.get(f"/feeds/{feed.name}/messages").json()["items"][0]["layout"] == "D00-feed"


def test_a_provisional_request_goes_to_no_real_host_until_it_is_confirmed(api):
    apply(recovery=RECOVERY | {"host": "recovery.invalid"})
    write(update(feed := Feed.objects.get(), [1, 4], gaps=[(2, 3)]))
    assert "provisional" in str(jobs.take(feed.pk).service)
    assert api.post(f"/feeds/{feed.name}/downloads", file_code="S01").status_code == 409
    for code, layout in layouts.everything().items():
        LayoutSetting.objects.create(code=code, confirmed_fields=layout.fields)
    assert jobs.take(feed.pk).service.host == "recovery.invalid"


def test_a_huge_gap_is_asked_for_in_parts_after_newer_ones(feed):
    write(
        update(
            feed,
            [9_000_000, 9_000_003, 9_000_005],
            gaps=[(1, 8_999_999), (9_000_001, 9_000_002), (9_000_004,) * 2],
        )
    )
    assert ((job := jobs.take(feed.pk)).first, job.last) == (9_000_001, 9_000_004)
    write(update(feed, [9_000_006], late=[9_000_001, 9_000_002, 9_000_004]))
    assert ((job := jobs.take(feed.pk)).first, job.last) == (1, jobs.MAX_SPAN)


@pytest.mark.parametrize(
    ("first", "last", "status"), [(5, 4, 422), (1, 10**9, 422), (1, 10**6, 422), (1, 2, 409)]
)
def test_a_senseless_range_is_refused(api, feed, first, last, status):
    write(update(feed, [1, 2]))
    assert api.post(f"/feeds/{feed.name}/recover", first=first, last=last).status_code == status


def test_a_feed_that_no_worker_holds_is_red(admin, feed):
    (found,) = standing.feeds()
    assert (found.tone, found.is_flowing) == ("bad", False)
    assert "No feed worker holds it" in admin.get("/").text


def test_old_days_are_dropped(feed):
    for days_ago in (7, 6, 0):
        write(update(feed, [10 - days_ago], days_ago=days_ago))
    tasks.drop_old_days()
    assert sorted(Block.objects.values_list("first", flat=True)) == [4, 10]
