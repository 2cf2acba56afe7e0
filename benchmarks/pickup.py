"""A 100 MB pickup against bare paramiko, and how soon a line is live once its backup opens."""

import os
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import paramiko

from benchmarks.bench import Result, peak_megabytes, running
from console.launcher.folder import LOOPBACK
from scripts import sshd
from scripts.rig import Instance, free_port, until
from scripts.sshd import Sshd
from simulator import control

MEGABYTES, ROUNDS, TARGET_RATIO = 100, 5, 0.8
# How much more memory a file ten times as large may take.
TARGET_GROWTH_MEGABYTES = 25
FAILOVERS, TARGET_SECONDS = 6, 2.0


def transfer() -> Iterator[Result]:
    if not sshd.SSHD:
        yield Result("The pickup benchmark needs OpenSSH's sshd.", False)
        return
    with (
        tempfile.TemporaryDirectory(prefix="twlink-bench-") as name,
        sshd.serving(Path(name)) as server,
        Instance(Path(name)) as instance,
    ):
        instance.apply(sftp=[server.account("bench") | {"poll_seconds": 3600}])
        worker = instance.child("jobs").pid
        _through_twlink(instance, server, "small", MEGABYTES // 10)
        small_peak = peak_megabytes(worker)
        rounds = [
            (_through_twlink(instance, server, f"large{n}", MEGABYTES), _bare(server, f"large{n}"))
            for n in range(ROUNDS)
        ]
        large_peak = peak_megabytes(worker)
    ratios = sorted(bare / ours for ours, bare in rounds)
    ours, bare = (MEGABYTES / median(seconds) for seconds in zip(*rounds, strict=True))
    yield Result(
        f"Pickup of {MEGABYTES} MB: {ours:.0f} MB/s, bare paramiko {bare:.0f} MB/s: {median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}; target {TARGET_RATIO}x)",
        median(ratios) >= TARGET_RATIO,
    )
    yield Result(
        f"Job worker's peak memory: {large_peak} MB, and {small_peak} MB after a file a tenth the size",
        large_peak - small_peak <= TARGET_GROWTH_MEGABYTES,
    )


def _through_twlink(instance: Instance, server: Sshd, name: str, megabytes: int) -> float:
    """Seconds from the start of the poll, login included, to the file's commit."""
    server.publish(f"fut/{name}", random.Random(name).randbytes(megabytes * 2**20))
    os.sync()
    with instance.connect() as database:
        instance.post("/sftp/bench/fetch")
        query = """
            SELECT arrived_at - (next_poll_at - make_interval(secs => poll_seconds))
            FROM files_app_venuefile AS file, files_app_account
            WHERE file.name = %s AND file.state = 'verified'
        """
        return float(
            until(lambda: database.execute(query, [name]).fetchone(), 120, every=0.25)[0].total_seconds()
        )


def _bare(server: Sshd, name: str) -> float:
    """`SFTPClient.get` to a file, login included."""
    os.sync()
    started = time.perf_counter()
    with paramiko.Transport((LOOPBACK, server.port)) as transport:
        key = paramiko.Ed25519Key.from_private_key_file(str(server.folder / "user"))
        transport.connect(username=server.account("")["username"], pkey=key)
        client = paramiko.SFTPClient.from_transport(transport)
        assert client is not None
        client.get(f"fut/{name}", str(server.folder / "copy"))
    return time.perf_counter() - started


def failover() -> Iterator[Result]:
    """Time a failover to the backup. There is no sibling line, so no P39 speeds it up."""
    host = {"name": "a", "system_type": 20, "port": free_port(), "backup_port": free_port()}
    delays = []
    with running({"session_id": 1, "host": "a"}, hosts=[host]) as bench:
        bench.add_line("moving", 1, port=host["port"], backup_port=host["backup_port"])
        for number in range(FAILOVERS):
            bench.exchange("fail_host", backup_after=2 + number * 0.17)
            bench.instance.wait_for("/lines/moving", state="live", route="backup")
            delays.append(
                time.time() - control.request(bench.folder, "status")["hosts"]["a"]["backup_opened_at"]
            )
            bench.exchange("generate", count=2)
            bench.exchange("restore_host")
            bench.instance.post("/lines/moving/failover")
            bench.instance.wait_for("/lines/moving", state="live", route="primary")
            bench.exchange("generate", count=2)
    yield Result(
        f"Live after its backup opens: median {median(delays):.2f} s, "
        f"worst {max(delays):.2f} s (target {TARGET_SECONDS} s)",
        max(delays) <= TARGET_SECONDS,
    )
