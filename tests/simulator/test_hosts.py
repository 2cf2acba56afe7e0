import asyncio
import time
from dataclasses import replace

import pytest

from simulator.taifex import Exchange, HostSpec
from tests.simulator.broker import LINE, scenario, seq_of, until

FIRST = replace(LINE, host="a")
NEIGHBOUR = replace(LINE, session_id=2, host="a")
ELSEWHERE = replace(LINE, session_id=3, host="b")
COPY = replace(LINE, session_id=4, kind="tmpdc", copy_of=1, host="copies")
HOSTLESS = replace(LINE, session_id=5)
STRANGER = replace(LINE, broker="S103000", fcm_id=800, host="b")
HOSTS = (HostSpec("a", 20), HostSpec("b", 20), HostSpec("copies", 20, always_open=True))
network = scenario(FIRST, NEIGHBOUR, ELSEWHERE, COPY, HOSTLESS, STRANGER, hosts=HOSTS)


def host(venue, name="a"):
    return venue.exchange.control("status")["hosts"][name]


async def assert_refused(port):
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection("127.0.0.1", port)


@network
async def test_a_session_logs_on_only_at_its_own_host(venue):
    await venue.live(HOSTLESS)
    a, b = venue.host_ports["a"], venue.host_ports["b"]
    for spec, port in [(FIRST, b[0]), (FIRST, venue.ports[20]), (HOSTLESS, a[0])]:
        broker = await venue.connect(spec, port)
        broker.send("L10")
        await broker.expect("L10", 205)
    await assert_refused(a[1])
    assert (venue.status()["route"], venue.status()["disconnects"]) == (None, 0)
    await venue.live(FIRST)
    assert venue.status()["route"] == "primary"


@network
async def test_a_failover_and_the_way_back(venue):
    primary, backup = venue.host_ports["a"]
    first, neighbour, elsewhere, stranger = [
        await venue.live(s) for s in (FIRST, NEIGHBOUR, ELSEWHERE, STRANGER)
    ]
    failed_at = time.time()
    venue.control("fail_host", backup_after=0.3)
    assert host(venue)["backup_opened_at"] is None
    await assert_refused(backup)
    await assert_refused(primary)
    assert (await first.rest(), await neighbour.rest()) == (b"", b"")
    venue.control("generate", count=2)
    name = (await elsewhere.expect("R14"))["data"]
    assert name.startswith("P39.20.F123.")
    assert f"session2.tmpbak1.fut.taifex,127.0.0.1,{backup}\n".encode() in venue.files("F123")[name]
    assert host(venue)["backup_opened_at"] >= failed_at + 0.29
    await stranger.expect_nothing()
    await (await venue.live(HOSTLESS)).expect_nothing()

    moved = await venue.live(FIRST, backup)
    assert [seq_of(report) for report in moved.replayed] == [1, 2]
    assert (venue.status()["route"], venue.status()["disconnects"]) == ("backup", 1)
    venue.control("restore_host")
    await venue.live(NEIGHBOUR)
    await moved.expect_nothing()
    assert host(venue)["backup_open"]
    moved.writer.close()
    await until(lambda: not host(venue)["backup_open"])
    await assert_refused(backup)


@network
async def test_a_silent_host_holds_its_sockets_and_frees_its_sessions(venue):
    old, elsewhere = await venue.live(FIRST), await venue.live(ELSEWHERE)
    venue.control("fail_host", silent=True, notify=False)
    new = await venue.connect(FIRST)
    old.send("R04")
    new.send("L10")
    moved = await venue.live(FIRST, venue.host_ports["a"][1])
    await moved.place("A0001")
    await elsewhere.expect_nothing()
    for broker in (old, new):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(broker.reader.read(1), 0.1)
    venue.control("restore_host")
    assert (await old.rest(), await new.rest()) == (b"", b"")
    assert (venue.status()["state"], venue.status()["disconnects"]) == ("live", 1)


@network
async def test_a_copy_backup_is_always_open_and_never_announced(venue):
    line = await venue.live(FIRST)
    await venue.live(COPY, venue.host_ports["copies"][1])
    venue.control("fail_host", COPY)
    await assert_refused(venue.host_ports["copies"][0])
    await line.expect_nothing()
    venue.control("restore_host", COPY)
    assert venue.status(COPY)["route"] == "backup"
    assert not [name for name in venue.files("F123") if name.startswith("P39")]


@network
async def test_a_host_restored_in_time_is_never_taken_over(venue):
    venue.control("fail_host", backup_after=0.02)
    venue.control("restore_host")
    venue.control("fail_host", ELSEWHERE, backup_after=0.05)
    await until(lambda: host(venue, "b")["backup_open"])
    assert host(venue)["backup_opened_at"] is None
    with pytest.raises(ValueError, match="has no host"):
        venue.control("fail_host", HOSTLESS)


@pytest.mark.parametrize(
    ("hosts", "complaint"),
    [
        ([HostSpec("a", 10)], "names host"),
        ([HostSpec("a", 20)] * 2, "listed more than once"),
        ([HostSpec("a", 20, 5, 5)], "given out more than once"),
    ],
)
def test_hosts_are_checked(hosts, complaint):
    with pytest.raises(ValueError, match=complaint):
        Exchange([FIRST], hosts=hosts)
