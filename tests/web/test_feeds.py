import re
from dataclasses import replace
from datetime import timedelta
from html import unescape
from urllib.parse import quote as escaped

import pytest
from django.utils import timezone

from console import layouts
from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry, LayoutSetting
from marketdata_app import health, stream, tasks
from marketdata_app.gauges import Gauges, label_of
from marketdata_app.models import Block, Feed, FeedStatus, Gap, Quote
from marketdata_app.quotes import QuoteView, matching
from marketdata_app.reading import Reader, Search
from marketdata_app.recovery import jobs
from marketdata_app.storing.writing import Fenced, Update, write
from marketdata_app.worker import sockets
from protocols.merging import Batch
from protocols.text import NO_TEXT, Text
from tests.feeds import ip_frame, quote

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
    assert [seq - 9_000_000 for seq in range(9_000_000, 9_000_006) if job.wants(seq)] == [1, 2, 4]
    write(update(feed, [9_000_006], late=[9_000_001, 9_000_002, 9_000_004]))
    assert ((job := jobs.take(feed.pk)).first, job.last) == (1, jobs.MAX_SPAN)


@pytest.mark.parametrize(
    ("first", "last", "status"), [(5, 4, 422), (1, 10**9, 422), (1, 10**6, 422), (1, 2, 409)]
)
def test_a_senseless_range_is_refused(api, feed, first, last, status):
    write(update(feed, [1, 2]))
    assert api.post(f"/feeds/{feed.name}/recover", first=first, last=last).status_code == status


def test_a_feed_that_no_worker_holds_is_red(admin, feed):
    (found,) = health.feeds()
    assert (found.tone, found.is_flowing) == ("bad", False)
    assert "No feed worker holds it" in admin.get("/").text


def test_old_days_are_dropped(feed):
    for days_ago in (7, 6, 0):
        write(update(feed, [10 - days_ago], days_ago=days_ago))
    tasks.drop_old_days()
    assert sorted(Block.objects.values_list("first", flat=True)) == [4, 10]


def test_numbers_that_the_venue_lacks_hold_up_none_of_a_long_gap(feed, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_SPAN", 10)
    write(update(feed, [101], gaps=[(1, 100)]))
    for request in range(40):
        Gap.objects.update(next_try_at=timezone.now())
        if not (job := jobs.take(feed.pk)):
            break
        problem = Text("It was cut.") if request % 3 == 0 else NO_TEXT
        if not problem:
            held = [seq for seq in range(job.first, job.last + 1) if seq not in (7, 55)]
            write(update(feed, [102 + request], late=held))
        jobs.settle(feed.pk, job, problem, b"", is_final=False)
    gap = Gap.objects.get()
    assert (gap.missing, gap.state, gap.attempts) == ([[7, 7], [55, 55]], "lost", 3)


def test_the_stream_leaves_a_run_only_when_no_circuit_can_add_to_it(feed):
    write(update(feed, [1]))
    write(replace(update(feed, [1]), batches=[Batch(2, 0, 1, 2, {1: ip_frame(1)})]))
    old, new = feed.runs.order_by("serial")
    new.blocks.update(received_at=timezone.now() + timedelta(minutes=5))
    assert stream.successor(old) is None
    new.blocks.update(received_at=timezone.now() - stream.SETTLING)
    assert stream.successor(old) == new


def test_a_search_does_not_open_every_run_of_the_day(feed, django_assert_max_num_queries):
    batches = [Batch(serial, 0, 1, 2, {1: ip_frame(1)}) for serial in range(1, 30)]
    write(replace(update(feed, [1]), batches=[*batches, Batch(30, 0, 9, 10, {9: ip_frame(9)})]))
    with django_assert_max_num_queries(3):
        assert [each["run"] for each in Reader(feed).search(Search(first=2), 10)] == [30]


def write_with_unnumbered(feed, count):
    """Two runs, each of `count` unnumbered messages in two blocks, and two numbered ones."""
    sent = []
    for serial in (1, 2):
        unnumbered = [ip_frame(0, clock=f"{serial:02}{n // 60:02}{n % 60:02}") for n in range(count)]
        for seq, part in ((1, unnumbered[:2]), (2, unnumbered[2:])):
            batch = Batch(serial, 0, 1, seq + 1, {seq: ip_frame(seq)}, unnumbered=part)
            write(replace(update(feed, [1]), batches=[batch]))
        sent += [*unnumbered, ip_frame(1), ip_frame(2)]
    return [frame.hex() for frame in sent]


@pytest.mark.parametrize("limit", [1, 2, 3, 5, 6, 7])
def test_pages_keep_to_their_limit_and_skip_nothing_among_unnumbered_messages(api, feed, limit):
    sent = write_with_unnumbered(feed, 5)
    pages = [api.get(f"/feeds/{feed.name}/messages", limit=limit).json()]
    while (following := pages[-1]["next"]) and len(pages) <= len(sent):
        pages.append(api.get(following.removeprefix("/api/v1")).json())
    assert max(len(page["items"]) for page in pages) == limit
    assert [item["hex"] for page in pages for item in page["items"]] == sent


def test_the_search_page_goes_on_among_unnumbered_messages(admin, feed):
    sent = write_with_unnumbered(feed, 120)
    first = admin.get(f"/feeds/{feed.pk}/messages").text
    second = admin.get(
        f"/feeds/{feed.pk}/messages" + unescape(re.search(r'href="(\?run=.*?)"', first)[1])
    ).text
    assert [re.findall('class="hex">(.*?)<', page) for page in (first, second)] == [sent[:100], sent[100:200]]


def test_a_leap_that_may_be_a_gap_is_not_green(feed):
    heard = [Gauges(label_of(each), has_heard=True).to_json() for each in feed.circuits]
    for unconfirmed, tone in (([], "good"), ([(2, 4999)], "warn")):
        write(replace(update(feed, [1 + len(unconfirmed)]), circuits=heard, unconfirmed=unconfirmed))
        FeedStatus.objects.update(lease_until=timezone.now() + timedelta(hours=1))
        assert health.feeds()[0].tone == tone


@pytest.mark.parametrize("volume", [0, 10])
def test_a_quote_whose_every_trade_was_missed_is_suspect(volume):
    book = quote(5, price=0, volume=volume)
    row = Quote(latest=book, book=book, trade=b"", is_index=False)
    assert QuoteView(row, last_missing=0, is_feed_down=False).is_suspect == bool(volume)


def test_a_kernel_that_does_not_count_drops_stops_no_feed(monkeypatch):
    monkeypatch.setattr(sockets, "SO_MEMINFO", 9999)
    with sockets.listen("127.0.0.1", 0) as receiver:
        assert sockets.drops(receiver) == 0


@pytest.mark.parametrize("odd", ["\0", "9" * 30, "-1", "0001-01-01", "23:59:59+08:00", "%_\\", "²"])
def test_odd_input_is_never_a_crash(api, admin, feed, odd):
    write(update(feed, [1, 4], gaps=[(2, 3)]))
    answers = [admin.get("/quotes", {"q": odd}), api.get(f"/feeds/{feed.name}/quotes", q=odd)]
    for key in ("day", "format", "first", "since", "run", "after", "past"):
        answers.append(api.get(f"/feeds/{feed.name}/messages", **{key: odd}))
        answers.append(admin.get(f"/feeds/{feed.pk}/messages", {key: odd}))
    for action in ("recover", "download"):
        answers.append(
            admin.post(f"/feeds/{feed.pk}/{action}", {"first": odd, "last": odd, "file_code": odd})
        )
    for path in ("/feeds/{}", "/feeds/files/{}", f"/feeds/{feed.pk}/{{}}"):
        answers.append(admin.get(path.format(escaped(odd))))
    for path in ("/feeds/{}/gaps", f"/feeds/{feed.name}/downloads/{{}}"):
        answers.append(api.get(path.format(escaped(odd))))
    assert max(answer.status_code for answer in answers) < 500
    assert not matching(odd)
