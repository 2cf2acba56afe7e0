"""A real feed worker, fed by the simulator and by plain sockets."""

import itertools
import json
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote as escaped

import pytest
from websockets.sync.client import connect

from scripts.rig import free_port, until
from simulator.feeds import Feeds, FeedSpec, RecoverySpec
from tests.feeds import ip_frame, master, quote
from tests.frames import reference_file, with_reference_data
from tests.running.venue import OwnLoop

_names = (f"行情 {number}" for number in itertools.count(1))


class Feed:
    def __init__(self, instance, protocol="tpex-feed", **settings):
        self.instance, self.name, self.ports = instance, next(_names), [free_port(), free_port()]
        self.path = f"/feeds/{self.name}"
        circuits = [{"address": "127.0.0.1", "port": port} for port in self.ports]
        self.set(protocol=protocol, system="01", circuits=circuits, enabled=True, **settings)
        self.wait_until_listening()

    def set(self, **settings):
        self.instance.apply(feed=[{"name": self.name, **settings}])

    def wait_until_listening(self):
        until(lambda: f"0100007F:{self.ports[-1]:04X}" in Path("/proc/net/udp").read_text())

    def send(self, *datagrams, circuits=(0, 1)):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram, circuit in itertools.product(datagrams, circuits):
                sender.sendto(datagram, ("127.0.0.1", self.ports[circuit]))

    def wait(self, **wanted):
        return self.instance.wait_for(self.path, **wanted)

    def get(self, part, **query):
        return self.instance.get(f"{self.path}/{part}", **query)["items"]

    def stream(self, query=""):
        url = f"{self.instance.url.replace('http', 'ws')}/api/v1{escaped(self.path)}/messages?{query}"
        return connect(url, additional_headers={"Authorization": f"Bearer {self.instance.token}"}, proxy=None)


class Tpex(OwnLoop):
    """A simulated feed with its recovery service, and twlink's side of it."""

    def __init__(self, instance):
        super().__init__()
        login = {"query_port": free_port(), "download_port": free_port(), "username": "me", "password": "pw"}
        self.feed = Feed(instance, recovery={"host": "127.0.0.1", **login})
        spec = FeedSpec(name="f", protocol="tpex-feed", system="01", ports=self.feed.ports)
        self._exchange = Feeds([spec], RecoverySpec(**login))
        self._await(self._exchange.start())

    def __call__(self, command, count=1, **arguments):
        self.control(command, feed="f", count=count, **arguments)

    def lose(self, count):
        self("lose", count)
        self("send", count + 5)

    def check(self):
        sent = [each["hex"] for each in self.control("record", feed="f")["messages"]]
        self.feed.wait(delivered=len(sent), gaps=[], late_join=[])
        assert [each["hex"] for each in self.feed.get("messages", limit=10_000)] == sent


@pytest.fixture
def tpex(instance):
    tpex = Tpex(instance)
    yield tpex
    tpex.feed.set(enabled=False)
    tpex.close()


@pytest.fixture
def feed(instance, request):
    feed = Feed(instance, getattr(request, "param", "tpex-feed"))
    yield feed
    feed.set(enabled=False)


def received(stream, count):
    return [json.loads(stream.recv(30)) for _ in range(count)]


def test_circuits_merge_and_a_gap_with_no_recovery_stays_visible(feed):
    feed.send(ip_frame(1) + ip_frame(2), b"noise", ip_frame(4), circuits=[0])
    feed.send(ip_frame(1), ip_frame(3), ip_frame(7), circuits=[1])
    status = feed.wait(delivered=5, duplicates=1, corrupt=1, gaps=[[5, 6]], state="flowing")
    assert [each["lost"] for each in status["circuits"]] == [1, 4]
    with feed.stream("after=3") as stream:
        assert [each.get("seq", each["type"]) for each in received(stream, 3)] == [4, "gap", 7]

    feed.send(ip_frame(5), ip_frame(99_999_999), ip_frame(8))
    feed.wait(delivered=7, duplicates=3, corrupt=3, gaps=[[6, 6]])
    with feed.stream("position=4") as stream:
        assert [each["seq"] for each in received(stream, 3)] == [7, 5, 8]


def test_the_stream_follows_a_restart_of_the_numbers(feed):
    with feed.stream() as stream:
        feed.send(ip_frame(1), ip_frame(3))
        assert len(received(stream, 3)) == 3
        feed.send(*(ip_frame(seq, clock="080000") for seq in (1, 2)))
        assert [(each["run"], each["seq"]) for each in received(stream, 2)] == [(2, 1), (2, 2)]
    feed.wait(delivered=4, gaps=[])
    assert [each["run"] for each in feed.get("messages", until="08:30")] == [2, 2]


def test_a_late_join_and_a_gap_heal_and_the_stream_stays_in_order(tpex):
    with tpex.feed.stream() as stream:
        tpex.lose(3000)
        tpex.lose(10)
        tpex("corrupt")
        tpex("send", 20)
        assert [each["seq"] for each in received(stream, 3040)] == list(range(1, 3041))
    tpex.check()


def test_retries_are_bounded_and_a_person_can_ask_again(instance, tpex):
    tpex("send", 5)
    tpex.control("recovery_fault", kind="wrong_count")
    tpex.lose(4)
    (gap,) = until(lambda: [each for each in tpex.feed.get("gaps") if each["state"] == "lost"])
    assert (gap["attempts"], gap["reason"]) == (3, "The file's header counts 5 records, but it holds 4.")
    assert len(tpex.control("status")["recovery"]["queries"]) == 3
    tpex.feed.wait(delivered=10, gaps=[[6, 9]])

    tpex.control("recovery_fault", kind="cut", count=1)
    assert instance.post(f"{tpex.feed.path}/recover", first=1, last=9)["gaps_retried"] == 1
    tpex.check()

    tpex("lose", 3)
    tpex("send", 3)
    instance.post(f"{tpex.feed.path}/recover", first=1, last=100)
    tpex.check()
    asked = instance.post(f"{tpex.feed.path}/downloads", file_code="S01")
    size = instance.wait_for(path := f"{tpex.feed.path}/downloads/{asked['id']}", state="done")["size"]
    assert len(instance.api.get(f"{path}/content").content) == size > 0


def test_a_refused_login_is_not_tried_again(tpex):
    tpex.feed.set(recovery={"password": "wrong"})
    tpex("send", 5)
    for count in (1, 2):
        tpex.lose(2)
        until(lambda: [each["state"] for each in tpex.feed.get("gaps")] == ["lost"] * count)  # noqa: B023
    assert "status 0001" in tpex.feed.wait()["reason"]
    assert tpex.control("status")["recovery"]["received"] == {"L01": 1}


def test_a_killed_worker_is_not_green_and_its_successor_misses_and_doubles_nothing(instance, tpex):
    tpex("send", 50)
    pid = tpex.feed.wait(delivered=50)["worker"]["pid"]
    tpex("send", 50)
    instance.child("feeds-1").kill()
    tpex("send", 50)
    until(lambda: (tpex.feed.wait()["worker"] or {"pid": pid})["pid"] != pid)
    assert tpex.feed.wait()["state"] == "listening"
    tpex.feed.wait_until_listening()
    tpex.feed.send(bytes.fromhex(tpex.control("record", feed="f")["messages"][0]["hex"]))
    tpex("send", 5)
    tpex.check()


def test_silence_and_a_port_in_use_are_named(feed):
    feed.set(silence_seconds=2)
    until(lambda: feed.send(ip_frame(1), circuits=[0]) or feed.wait()["state"] == "degraded")
    assert str(feed.ports[1]) in feed.wait(state="degraded")["reason"]
    feed.wait(state="silent")
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", 0))
        feed.set(circuits=[{"address": "127.0.0.1", "port": squatter.getsockname()[1]}])
        until(lambda: "already in use" in feed.wait()["reason"])
        assert feed.wait()["state"] == "needs_attention"


@pytest.mark.parametrize("feed", ["mainboard-feed"], indirect=True)
def test_after_a_gap_a_quote_is_suspect_until_it_is_whole_again(feed):
    def suspects():
        return {each["symbol"] for each in feed.get("quotes") if each["suspect"]}

    feed.send(master(1), quote(1, 101), quote(2, symbol="2317"), quote(3, symbol="2454"))
    feed.wait(delivered=4, state="flowing")
    found = feed.get("quotes", q="台積")[0]
    assert (found["price"], found["reference"], len(found["bids"]), suspects()) == (
        "101.0000",
        "100.0000",
        2,
        set(),
    )
    feed.send(quote(6, 0, "2454", volume=10), quote(7, 0, "2317", volume=15))
    feed.wait(gaps=[[4, 5]])
    assert suspects() == {"2330", "2317"}
    feed.send(quote(8, 102, volume=11), quote(9, 99, "2317", volume=16))
    feed.wait(delivered=8)
    assert suspects() == set()


@with_reference_data
@pytest.mark.parametrize("feed", ["mainboard-feed"], indirect=True)
def test_the_capture_becomes_a_quote_board(feed):
    capture = reference_file("twse-format6-capture.bin").read_bytes()
    middle = capture.index(b"\r\n\x1b", len(capture) // 2) + 2
    feed.send(capture[:middle], capture[middle:])
    feed.wait(delivered=1000, duplicates=1000, corrupt=0, gaps=[], late_join=[[1, 1_000_000]])
    assert len(feed.get("quotes")) == 293


@pytest.mark.parametrize("feed", ["mainboard-feed"], indirect=True)
def test_a_wrap_keeps_the_board_the_gaps_and_the_stream(feed):
    """O-126 format 6, 2.5: 0 follows 99999999."""
    feed.send(quote(99_999_998, symbol="2317"), quote(99_999_999, 101), quote(0, 102), quote(2, 104))
    feed.wait(delivered=4, corrupt=0, gaps=[[100_000_001, 100_000_001]])
    assert [(each["price"], each["suspect"]) for each in feed.get("quotes")] == [
        ("100.0000", True),
        ("104.0000", False),
    ]
    feed.send(quote(1, 103))
    feed.wait(delivered=5, gaps=[])
    assert [(each["price"], each["suspect"]) for each in feed.get("quotes")] == [
        ("100.0000", False),
        ("104.0000", False),
    ]
    for after, rest in ((99_999_998, [99_999_999, 0, 1, 2]), (100_000_000, [1, 2]), (1, [2])):
        with feed.stream(f"after={after}") as stream:
            assert [each["seq"] for each in received(stream, len(rest))] == rest
    page = feed.instance.get(f"{feed.path}/messages", limit=3)
    assert "after=100000000" in page["next"]
    assert [each["seq"] for each in feed.get("messages", after=100_000_000)] == [1, 2]


class Mainboard(OwnLoop):
    def __init__(self, feed, market):
        super().__init__()
        spec = FeedSpec("f", "mainboard-feed", feed.ports, market=market, channels=[1, 2, 3, 4, 5])
        self._exchange = Feeds([spec])
        self._await(self._exchange.start())


@pytest.mark.parametrize("feed", ["mainboard-feed"], indirect=True)
@pytest.mark.parametrize(("market", "symbol"), [("01", "2330"), ("02", "6488")])
def test_every_message_of_every_format_is_stored_once(feed, market, symbol):
    """O-126 appendix 6, and TPEx's."""
    exchange = Mainboard(feed, market)
    try:
        exchange.control("renumber", feed="f", number=99_999_990)
        for resume in (False, True):
            exchange.control("send", feed="f", count=100)
            exchange.control("halt", feed="f", symbol=symbol, resume=resume)
            feed.wait(delivered=exchange.control("status")["feeds"]["f"]["numbered"], corrupt=0, gaps=[])
        sent = [each["hex"] for each in exchange.control("record", feed="f")["messages"]]
    finally:
        exchange.close()
    assert sorted(each["hex"] for each in feed.get("messages")) == sorted(sent)
    assert {each["kind"] for each in feed.get("quotes")} == {"stock", "warrant", "index"}
    assert len(feed.get("quotes", kind="odd_lot")) == 13
    assert [each["symbol"][:2] for each in feed.get("quotes") if each["halted"]] == ["98"]
    assert [each["symbol"] for each in feed.get("halts") if not each["is_active"]] == [symbol]


def test_two_multicast_groups_on_one_port_are_kept_apart():
    inside = [
        "unshare",
        "--user",
        "--map-root-user",
        "--net",
        sys.executable,
        "-m",
        "tests.running.multicast",
    ]
    done = subprocess.run(inside, capture_output=True, text=True, timeout=60)
    if "Operation not permitted" in done.stderr and "unshare:" in done.stderr:
        pytest.skip("This machine allows no network namespace.")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"emerging": [1, 2, 3], "bonds": [101, 102], "unjoined": []}
