"""An extended transfer against a bare asyncio loop, and the heartbeats of 200 sockets on one worker."""

import asyncio
import socket
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, cast

import uvloop

from benchmarks.bench import Result, peak_megabytes, simulating
from console.launcher.folder import LOOPBACK
from protocols.twse.framing import wrap
from scripts.rig import Instance, free_port, until
from simulator import control

BYTES, LARGE_BYTES, ROUNDS, TARGET_RATIO = 10_000_000, 99_999_999, 15, 0.5
TARGET_GROWTH_MEGABYTES = 25
OURS, BARE = "9999", "8888"
SOCKETS, SECONDS, HEARTBEAT_SECONDS, SLACK_SECONDS = 200, 30, 1, 0.5

_SPAN = """
    SELECT max(at) FILTER (WHERE type = 'F240') - max(at) FILTER (WHERE type = 'F090'),
           count(*) FILTER (WHERE type = 'F240')
    FROM sessions_app_frame WHERE at > %s
"""


def _socket(broker: str, number: int, function: str) -> dict[str, Any]:
    whose = {"broker": broker, "socket_id": f"{number:02}", "function": function}
    return {**whose, "password": "0000", "source_port": free_port()}


def _line(spec: dict[str, Any], port: int, **settings: Any) -> dict[str, Any]:
    name = "{broker}-{socket_id}".format(**spec)
    return {
        **spec,
        "name": name,
        "protocol": "twse-tmp",
        "host": LOOPBACK,
        "port": port,
        "enabled": True,
        **settings,
    }


def transfer() -> Iterator[Result]:
    port, ours, bare = free_port(), _socket(OURS, 2, "file-receive"), _socket(BARE, 2, "file-receive")
    with simulating(twse={"port": port, "socket": [ours, bare]}) as (instance, folder):
        instance.apply(line=[_line(ours, port, extended=True)])
        worker = instance.wait_for(f"/lines/{OURS}-02", state="live")["worker"]["pid"]
        rounds = [
            (_through_twlink(instance, folder, BYTES), uvloop.run(_bare(folder, port, bare["source_port"])))
            for _ in range(ROUNDS)
        ]
        small_peak = peak_megabytes(worker)
        _through_twlink(instance, folder, LARGE_BYTES)
        large_peak = peak_megabytes(worker)
    ratios = sorted(theirs / mine for mine, theirs in rounds)
    mine, theirs = (BYTES / 1e6 / median(seconds) for seconds in zip(*rounds, strict=True))
    yield Result(
        f"Extended transfer of 10 MB: {mine:.0f} MB/s, bare asyncio {theirs:.0f} MB/s: {median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}; target {TARGET_RATIO}x)",
        median(ratios) >= TARGET_RATIO,
    )
    yield Result(
        f"Line worker's peak memory: {small_peak} MB, and {large_peak} MB after a file ten times the size",
        large_peak - small_peak <= TARGET_GROWTH_MEGABYTES,
    )


def _through_twlink(instance: Instance, folder: Path, size: int) -> float:
    """From F090 to the last F240, which waits for the file's commit."""
    with instance.connect() as database:
        since = database.execute("SELECT now()").fetchall()[0][0]
        control.request(folder, "twse.send_file", broker=OURS, code="X01", size=size)

        def span() -> Any:
            seconds, replies = database.execute(_SPAN, [since]).fetchall()[0]
            return replies * 3976 >= size and seconds

        return float(until(span, 120, every=1).total_seconds())


class BareReceiver(asyncio.Protocol):
    """Logs on, and acknowledges each block. It checks nothing and keeps nothing."""

    def __init__(self) -> None:
        self.seconds: asyncio.Future[float] = asyncio.Future()
        self._buffer, self._started = b"", 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= (end := int.from_bytes(self._buffer[4:6]) + 8):
            frame, self._buffer = self._buffer[:end], self._buffer[end:]
            if reply := self._reply(frame[2:4], frame[6:-2]):
                self._transport.write(wrap(reply[:6] + b"08000000" + reply[6:]))

    def _reply(self, control_code: bytes, body: bytes) -> bytes | None:
        if body.startswith(b"200112"):
            if body[29:30] == b"1":
                self.seconds.set_result(time.perf_counter() - self._started)
            return b"200113888800000004" + body[26:30]
        if body.startswith(b"200000"):
            self._started = time.perf_counter()
            return b"200001888800000011" + body[26:]
        logon = {b"101000": b"101001", b"102002": b"102003" + body[14:] + b"8888900", b"102004": b"102005"}
        return b"101000" if control_code == b"10" else logon.get(body[:6])


async def _bare(folder: Path, port: int, source_port: int) -> float:
    control.request(folder, "twse.send_file", broker=BARE, code="X01", size=BYTES)
    sock = socket.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.bind((LOOPBACK, source_port))
    sock.connect((LOOPBACK, port))
    transport, receiver = await asyncio.get_running_loop().create_connection(BareReceiver, sock=sock)
    seconds = await asyncio.wait_for(receiver.seconds, 60)
    transport.close()
    await asyncio.sleep(0.1)
    return seconds


def heartbeats() -> Iterator[Result]:
    """Measure how late heartbeats are while one socket receives file after file.

    They are sent sixty times as often as the manual asks.
    """
    port = free_port()
    sockets = [_socket(str(9000 + number // 50), number % 50, "order") for number in range(SOCKETS - 1)]
    sockets.append(_socket(OURS, 2, "file-receive"))
    rules = {"heartbeat_seconds": HEARTBEAT_SECONDS, "silence_seconds": 3 * HEARTBEAT_SECONDS}
    with simulating(twse={"port": port, "rules": rules, "socket": sockets}) as (instance, folder):
        lines = [_line(each, port, heartbeat_seconds=HEARTBEAT_SECONDS) for each in sockets]
        instance.apply(line=[*lines[:-1], lines[-1] | {"extended": True}])
        until(lambda: {line["state"] for line in instance.get("/lines")["items"]} == {"live"}, 120, every=1)
        worker = instance.child("lines-1")
        for _ in range(SECONDS // 5):
            control.request(folder, "twse.send_file", broker=OURS, code="X01", size=BYTES)
            time.sleep(5)
        seen, peak = control.request(folder, "twse.status")["sockets"].values(), peak_megabytes(worker.pid)
    late = max(each["longest_silence"] for each in seen) - HEARTBEAT_SECONDS
    dropped = sum(each["logons"] != 1 or not each["logged_on"] for each in seen)
    yield Result(
        f"{len(seen)} sockets on one worker for {SECONDS} s, a heartbeat every {HEARTBEAT_SECONDS} s: "
        f"the latest was {late:.2f} s late (target {SLACK_SECONDS} s); "
        f"dropped: {dropped}; peak memory {peak} MB",
        late <= SLACK_SECONDS and not dropped,
    )
