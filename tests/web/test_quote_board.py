"""Warrants, odd lots, indices and halts, from frames to the page and the API."""

from datetime import timedelta

import pytest
from django.utils import timezone

from console.access import command_line
from console.config import sections
from console.models import Event
from marketdata_app import tasks
from marketdata_app.models import Feed, FeedStatus, Halt
from marketdata_app.storing import halts, quotes
from protocols.mainboard.quotes import Board
from protocols.text import NO_TEXT
from tests.feeds import bcd, board_frame, halt, index, index_definition, master, odd_lot, quote, warrant


@pytest.fixture(autouse=True)
def at_ten(monkeypatch):
    now = timezone.localtime().replace(hour=10, minute=0, second=0)
    monkeypatch.setattr(
        timezone, "localtime", lambda value=None, zone=None: (value or now).astimezone(now.tzinfo)
    )


def add_feed(name, *frames):
    circuits = [{"address": "127.0.0.1", "port": 2300 + Feed.objects.count()}]
    row = {"name": name, "protocol": "mainboard-feed", "circuits": circuits, "enabled": True}
    sections.apply({"feed": [row]}, command_line())
    feed, board = Feed.objects.get(name=name), Board({})
    board.take_in_order(frames)
    quotes.store(feed, quotes.rows(board.collect()))
    return feed


def test_each_kind_has_its_own_quote(api, admin):
    """O-127 formats 10, 17, 21 and 23."""
    frames = master(1), quote(1, 101), odd_lot(1, 102), warrant(1), index_definition(1), index(0), index(1)
    feed = add_feed("all", *frames)

    def listed(name="all", **query):
        found = api.get(f"/feeds/{name}/quotes", **query).json()["items"]
        return [(each["kind"], each["symbol"], each["name"], float(each["price"])) for each in found]

    assert listed() == [
        ("warrant", "030001", "", 2),
        ("stock", "2330", "台積電", 101),
        ("index", "IX0001", "發行量加權股價指數", 23_100),
    ]
    add_feed("odd", odd_lot(1, 102))
    assert listed(kind="odd_lot") == listed("odd") == [("odd_lot", "2330", "", 102)]
    assert api.get("/feeds/all/quotes", kind="bond").status_code == 422
    page = admin.get("/quotes").text
    for shown in ('data-symbol="030001"', 'data-odd-lot="2330"', "Shares", "100.00 (0.43%)"):
        assert shown in page
    assert {each.latest for each in quotes.load(feed).values()} == {*frames[1:4], frames[-1]}


@pytest.mark.parametrize(
    ("frames", "is_halted"),
    [
        ([halt(1, "2330", 91200)], True),
        ([halt(1, "2330", 91200, market=2), halt(2, "002330", 999999)], False),
        ([halt(1, "2330", 91200), halt(1, "2330", 91200, 94300)], False),
        ([halt(1, "2330", 91200, 94300), halt(1, "2330", 91200)], False),
        ([halt(1, "2330", 91200, 115700)], True),
        ([halt(1, "2330", 95000), halt(1, "2330", 91200, 94300)], True),
        ([halt(1, "000000", 91200)], True),
        ([board_frame(1, b"2330  S", 15, 1)], True),
    ],
)
def test_a_halt_on_one_channel_marks_the_quote_on_another_until_it_ends(api, frames, is_halted):
    """O-127 format 19. In its example 2, an end is announced half an hour ahead."""
    add_feed("stocks", quote(1))
    other = add_feed("other")
    for frame in frames:
        halts.store(other, timezone.localdate(), [frame])
    assert api.get("/feeds/stocks/quotes").json()["items"][0]["halted"] == is_halted


def test_the_board_lists_todays_halts_and_a_whole_markets_is_announced_once(api, admin):
    feed, today = add_feed("all", master(1), quote(1)), timezone.localdate()
    halts.store(feed, today - timedelta(days=7), [halt(1, "2417", 91200)])
    for _ in range(2):
        halts.store(feed, today, [halt(1, "000000", 95500), halt(2, "2330", 91200, 94300)])
    found = api.get("/feeds/all/halts").json()["items"]
    assert [(each["symbol"], each["resumes_at"], each["is_active"]) for each in found] == [
        ("000000", None, True),
        ("2330", "09:43:00", False),
    ]
    page = admin.get("/quotes", {"q": "台積"}).text
    assert ("TWSE has halted the whole market." in page, "Trading resumed" in page) == (True, True)
    assert Event.objects.filter(subject=feed.subject).count() == 1
    tasks.drop_old_days()
    assert set(Halt.objects.values_list("day", flat=True)) == {today}


def test_rows_as_the_release_wrote_them_still_read(api):
    feed = add_feed("old")
    closed, latest = (board_frame(n, b"IX0043" + bcd(n, 3) + bcd(250_00 + n, 4), 12, 2, 2) for n in (0, 1))
    stock = "2330", "台積電", False, master(1), *[quote(1, 101)] * 3, "[1010000]", 1, 1
    quotes.store(feed, [stock, ("IX0043", "", True, closed, latest, b"", b"", "[]", 1, 1)])
    FeedStatus.objects.update(
        circuits=[{"name": "127.0.0.1:2300", "received": 3, "problem": NO_TEXT.to_json()}]
    )
    found = api.get("/feeds/old/quotes").json()["items"]
    assert [(each["kind"], float(each["price"]), float(each["reference"])) for each in found] == [
        ("stock", 101, 100),
        ("index", 250.01, 250),
    ]
    assert set(quotes.load(feed)) == {b"2330  ", b"IX0043"}
    assert api.get("/feeds/old").json()["circuits"][0]["received"] == 3
