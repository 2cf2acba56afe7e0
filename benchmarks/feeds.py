"""A feed worker under a flood, beside a bare `recv` loop; and at a steady pace, beside an order line."""

import multiprocessing
import socket
import statistics
import time
from collections.abc import Iterator, Sequence
from itertools import count
from multiprocessing.sharedctypes import Synchronized

import psutil

from benchmarks.bench import Result, simulating
from console.launcher.folder import LOOPBACK
from marketdata_app.worker import sockets
from protocols.feeds import enclose
from scripts.rig import Instance, free_port, until
from simulator import control

FLOOD, ROUNDS, TARGET_RATIO = 1_000_000, 3, 0.4
RATE, SHORT_SECONDS, LONG_SECONDS = 20_000, 6, 60
MEMORY_SLACK = 1.1
HEARTBEAT_SECONDS, SLACK_SECONDS = 1, 0.5
BURST = 100


def _broadcast(seq: int) -> bytes:
    return enclose(
        b"%08d09000001%06d%09d%08d" % (seq, 6000 + seq % 300, 500_000 + seq * 37 % 9973, seq % 499)
    )


def _send(ports: Sequence[int], first: int, total: int, rate: int = 0) -> float:
    """One message a datagram, on every circuit. Returns the seconds that it took."""
    senders = [socket.socket(type=socket.SOCK_DGRAM) for _ in ports]
    for sender, port in zip(senders, ports, strict=True):
        sender.connect((LOOPBACK, port))
    frames = [_broadcast(seq) for seq in range(first, first + total)]
    started = time.perf_counter()
    for at in range(0, total, BURST):
        for sender in senders:
            for frame in frames[at : at + BURST]:
                sender.send(frame)
        if rate:
            time.sleep(max(0, started + (at + BURST) / rate - time.perf_counter()))
    for sender in senders:
        sender.close()
    return time.perf_counter() - started


def _receive_bare(receiver: socket.socket, rate: "Synchronized[float]") -> None:
    receiver.setblocking(True)
    receiver.recv(65_535)
    started = time.perf_counter()
    for received in count(1):
        if not receiver.recv(65_535):
            rate.value = received / (time.perf_counter() - started)
            return


def _bare_rate() -> float:
    port, rate = free_port(), multiprocessing.Value("d")
    with sockets.listen(LOOPBACK, port) as receiver, socket.socket(type=socket.SOCK_DGRAM) as ender:
        process = multiprocessing.get_context("fork").Process(target=_receive_bare, args=(receiver, rate))
        process.start()
        _send([port], 1, FLOOD)
        until(lambda: ender.sendto(b"", (LOOPBACK, port)) == 0 and not process.is_alive(), every=0.005)
    return float(rate.value)


def _add_feed(instance: Instance, name: str, circuits: int) -> list[int]:
    ports = [free_port() for _ in range(circuits)]
    feed = {"name": name, "protocol": "tpex-feed", "system": "01", "enabled": True}
    instance.apply(feed=[feed | {"circuits": [{"address": LOOPBACK, "port": port} for port in ports]}])
    instance.wait_for(f"/feeds/{name}", state="listening")
    time.sleep(1)
    return ports


def _stored_rate(instance: Instance, name: str) -> float:
    """Messages stored a second, timed from the first datagram to the last commit."""
    seconds = _send(_add_feed(instance, name, 1), 1, FLOOD)
    sent_at, stored, stored_at = time.perf_counter(), -1, 0.0
    while stored < FLOOD and time.perf_counter() < max(sent_at, stored_at) + 2:
        if (now := instance.get(f"/feeds/{name}")["delivered"]) > stored:
            stored, stored_at = now, time.perf_counter()
        time.sleep(0.1)
    return stored / (seconds + stored_at - sent_at)


def flood() -> Iterator[Result]:
    with simulating(tdcc={"port": free_port(), "brokers": ["9999"]}) as (instance, _folder):
        rounds = [(_stored_rate(instance, f"flood-{number}"), _bare_rate()) for number in range(ROUNDS)]
    stored, bare = (statistics.median(each) for each in zip(*rounds, strict=True))
    yield Result(
        f"Feed messages stored under a flood: {stored:,.0f}/s; a bare recv loop receives {bare:,.0f}/s; "
        f"{stored / bare:.2f}x (target {TARGET_RATIO}x)",
        stored / bare >= TARGET_RATIO,
    )


def steady() -> Iterator[Result]:
    port = free_port()
    shared = {
        "broker": "9999",
        "socket_id": "04",
        "function": "order",
        "password": "1234",
        "source_port": free_port(),
    }
    rules = {"heartbeat_seconds": HEARTBEAT_SECONDS, "silence_seconds": 3 * HEARTBEAT_SECONDS}
    with simulating(twse={"port": port, "rules": rules, "socket": [shared]}) as (instance, folder):
        line = {"name": "orders", "protocol": "twse-tmp", "host": LOOPBACK, "port": port, "enabled": True}
        instance.apply(line=[shared | line | {"heartbeat_seconds": HEARTBEAT_SECONDS}])
        instance.wait_for("/lines/orders", state="live")
        ports, worker = _add_feed(instance, "steady", 2), instance.child("feeds-1")
        sent, seconds, megabytes = 0, 0.0, []
        for length in (SHORT_SECONDS, LONG_SECONDS):
            seconds += _send(ports, sent + 1, RATE * length, RATE)
            sent += RATE * length
            megabytes.append(psutil.Process(worker.pid).memory_info().rss / 2**20)
        time.sleep(2)
        feed = instance.get("/feeds/steady")
        (seen,) = control.request(folder, "twse.status")["sockets"].values()
    drops = sum(circuit["kernel_drops"] for circuit in feed["circuits"])
    yield Result(
        f"{sent:,} messages at {sent / seconds:,.0f}/s on each of two circuits: "
        f"{sent - feed['delivered']} lost, {drops} dropped by the kernel",
        feed["delivered"] == sent and sent / seconds >= RATE * 0.99,
    )
    short, long = megabytes
    yield Result(
        f"The feed worker's memory: {short:.0f} MB after {SHORT_SECONDS} s, "
        f"{long:.0f} MB after {LONG_SECONDS} s more",
        long <= short * MEMORY_SLACK,
    )
    late = seen["longest_silence"] - HEARTBEAT_SECONDS
    yield Result(
        f"An order line's latest heartbeat meanwhile: {late:.2f} s late (target {SLACK_SECONDS} s)",
        late <= SLACK_SECONDS and seen["logons"] == 1,
    )
