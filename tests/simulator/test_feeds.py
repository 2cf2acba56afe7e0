import asyncio
import socket
from datetime import UTC, datetime, timedelta

import pytest

from simulator.control import request
from simulator.feeds import Feeds, FeedSpec
from tests.simulator.receiver import is_intact, mainboard_frames, number, on_a_rig, tpex_frames
from tests.simulator.test_runner import complaint_of, free_ports, running


async def numbers(rig, circuit):
    """A corrupt message shows as None."""
    frames = tpex_frames(b"".join(await rig.heard(circuit)))
    return [int(frame[1:9]) if is_intact(frame) else None for frame in frames]


@on_a_rig()
async def test_both_circuits_carry_what_was_recorded(rig):
    assert rig.do("send", count=60) == {"numbered": 60, "last_seq": 60, "pending": 0}
    first, second = await rig.heard(1), await rig.heard(2)
    assert first == second
    assert {len(tpex_frames(datagram)) for datagram in first} >= {1, 2}
    frames = tpex_frames(b"".join(first))
    assert frames == rig.record()
    assert [int(frame[1:9]) for frame in frames] == list(range(1, 61))
    assert all(is_intact(frame) and frame[15:19] == b"0179" and frame[23:40].isdigit() for frame in frames)


@on_a_rig()
async def test_faults_strike_one_circuit_or_all(rig):
    rig.do("lose", count=2, circuit=1)
    rig.do("corrupt", circuit=2)
    rig.do("send", count=3)
    assert (await numbers(rig, 1), await numbers(rig, 2)) == ([3], [None, 2, 3])
    assert rig.do("lose", count=2)["last_seq"] == 3
    rig.do("send", count=3)
    assert await numbers(rig, 1) == await numbers(rig, 2) == [6]
    rig.do("silence", seconds=600, circuit=2)
    rig.do("send")
    rig.do("silence", seconds=0)
    rig.do("send")
    assert (await numbers(rig, 1), await numbers(rig, 2)) == ([7, 8], [8])
    assert [(each["lost"], each["corrupted"]) for each in rig.status()["circuits"]] == [(4, 0), (3, 1)]
    assert len(rig.record()) == 8
    assert all(map(is_intact, rig.record()))


@on_a_rig()
async def test_a_wild_number_leaves_the_count_alone_and_a_new_day_starts_it_again(rig):
    rig.do("send")
    rig.do("wild")
    rig.do("send")
    rig.do("restart")
    rig.do("send", count=2)
    rig.feeds.turn_over(datetime.now(UTC) + timedelta(days=1))
    rig.do("send")
    assert await numbers(rig, 1) == [1, 90_000_000, 2, 1, 2, 1]
    assert len(rig.record()) == 1


@on_a_rig(market="01")
async def test_a_wild_main_board_message_is_a_valid_quote(rig):
    rig.do("wild", number=77_000_000)
    (frame,) = await rig.heard(2)
    assert (is_intact(frame), number(frame, 5, 5), number(frame, 7, 10)) == (True, 6, 77_000_000)


@on_a_rig(keep=10)
async def test_only_the_latest_messages_are_kept(rig):
    rig.do("send", count=25)
    assert rig.do("record")["forgotten"] == 15
    assert [int(frame[1:9]) for frame in rig.record()] == list(range(16, 26))
    assert [int(frame[1:9]) for frame in rig.record(after=20, limit=2)] == [21, 22]


@on_a_rig()
async def test_a_paced_send_stops_at_its_count(rig):
    assert rig.do("send", count=50, rate=2000)["pending"] == 50
    heard = b""
    while len(tpex_frames(heard)) < 50:
        heard += b"".join(await rig.ears[0].datagrams(1))
    assert (rig.status()["numbered"], rig.status()["pending"]) == (50, 0)


@on_a_rig(market="02", rate=200)
async def test_a_feed_with_a_rate_runs_by_itself_until_it_is_stopped(rig):
    frames = list(mainboard_frames(b"".join(await rig.ears[0].datagrams(30))))
    rig.do("set_rate", rate=0)
    stopped_at = rig.status()["numbered"]
    assert frames == rig.record(limit=len(frames))
    await asyncio.sleep(0.05)
    assert rig.status()["numbered"] == stopped_at


@pytest.mark.parametrize(
    ("command", "args", "complaint"),
    [
        ("send", {"feed": "g"}, "no feed 'g'"),
        ("send", {"feed": "f", "count": 10**6}, "count must be"),
        ("lose", {"feed": "f", "circuit": 0}, "circuit must be from 1 to 1"),
        ("wild", {"feed": "f", "number": 10**8}, "number must be"),
        ("halt", {"feed": "f", "symbol": "2330"}, "not a main-board feed"),
        ("renumber", {"feed": "f", "number": 10**8}, "number must be"),
        ("recovery_fault", {"kind": "cut"}, "has no .feeds.recovery"),
    ],
)
def test_a_bad_command_is_explained(command, args, complaint):
    with pytest.raises(ValueError, match=complaint):
        Feeds([FeedSpec("f", "tpex-feed", [1], system="01")]).control(command, **args)


VENUES = """
[[feeds.feed]]
name = "興櫃"
protocol = "tpex-feed"
system = "01"
ports = [{0}]
rate = 0
[feeds.recovery]
query_port = {1}
download_port = {2}
username = "vendor"
password = "secret"
"""
SECOND = '[[feeds.feed]]\nname = "b"\nprotocol = "tpex-feed"\nsystem = "01"\nports = [1]\n[feeds.recovery]'


@pytest.fixture
def ear(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as ear:
        ear.bind(("127.0.0.1", 0))
        ear.settimeout(30)
        ports = ear.getsockname()[1], *free_ports(2, socket.SOCK_STREAM)
        (tmp_path / "venues.toml").write_text(VENUES.format(*ports), "utf-8")
        yield ear


def test_each_run_of_the_process_numbers_from_one(tmp_path, ear):
    for _ in range(2):
        with running(tmp_path):
            request(tmp_path, "feeds.send", feed="興櫃")
            (message,) = request(tmp_path, "feeds.record", feed="興櫃")["messages"]
            assert message == {"format": None, "seq": 1, "hex": ear.recv(100).hex()}
            assert request(tmp_path, "feeds.status")["recovery"]["fault"] == "none"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"01"', '"03"', "needs a system"),
        ('"01"', "1", "system must be text"),
        ("tpex-feed", "mainboard-feed", "needs a market"),
        ("tpex-feed", "itch", "protocol must be"),
        ("rate = 0", "rate = -1", "rate must be"),
        ("rate = 0", 'address = "127.0.0.2"', "has no 'address'"),
        ("ports = [", "ports = [1, 1, ", "more than once"),
        ("[feeds.recovery]", SECOND, "System 01 is listed more than once"),
        ("secret", "s" * 17, "1 to 16"),
        ("[[feeds.feed]]", "[feeds.feed]", "double brackets"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, ear, capsys, old, new, complaint):
    path = tmp_path / "venues.toml"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    assert complaint in complaint_of(tmp_path, capsys)
