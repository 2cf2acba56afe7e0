"""The faults. Each function causes one, lets it last a while, and returns once it is over."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

from console.launcher.supervisor import FROZEN_SECONDS
from drills import failing_writes
from drills.environment import Environment, Failed, expect, kept_down
from drills.kill_switch import KillSwitchRun
from drills.topology import COPY, HEARTBEAT_SECONDS, ORDER, TAIFEX, Line

LEASE_SECONDS = 3


@dataclass
class FaultRun:
    env: Environment
    random: Random
    kill_switch: KillSwitchRun | None
    # What the seed chose, for the report.
    detail: str = ""
    began_at: float = 0

    def begin(self, detail: str) -> None:
        self.detail, self.began_at = detail, time.monotonic()
        if self.kill_switch:
            self.kill_switch.begin()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began_at

    def hold(self, least: float, most: float) -> None:
        """Let the fault go on, and for long enough that the kill switch falls within it."""
        time.sleep(max(0, self.random.uniform(least, most) - self.elapsed))
        if self.kill_switch and self.kill_switch.breaks_glass:
            self.kill_switch.wait()

    def pick_worker(self) -> tuple[int, list[str]]:
        """A worker that has lines, and their names."""
        holders = self.env.holders()
        pid = holders[self.random.choice(self.env.topology.lines).name]
        return pid, [name for name, holder in holders.items() if holder == pid]

    def logons(self, line: Line) -> int:
        return int(self.env.at_exchanges()[line]["logons"])


def end_worker(how: signal.Signals, run: FaultRun) -> float:
    pid, names = run.pick_worker()
    run.env.worker(pid).send_signal(how)
    run.begin(f"{len(names)} lines")

    def have_moved() -> bool:
        holders = run.env.holders()
        return all(holders.get(name, pid) != pid for name in names)

    expect("another worker to have its lines live", have_moved, every=0.02)
    return run.elapsed


def freeze_worker(run: FaultRun) -> None:
    pid, names = run.pick_worker()
    worker = run.env.worker(pid)
    seconds = run.random.uniform(LEASE_SECONDS + 0.5, FROZEN_SECONDS - 2)
    worker.suspend()
    try:
        run.begin(f"{len(names)} lines, for {seconds:.1f} s")
        run.hold(seconds, seconds)
        shown = run.env.instance.get("/lines")["items"]
    finally:
        if worker.is_running():  # on a slow machine, its launcher may have got there first
            worker.resume()
    for line in shown:
        if line["state"] == "live" and line["worker"]["pid"] == pid:
            raise Failed(f"{line['name']} was shown as live while its worker was frozen.")


def restart_postgres(run: FaultRun) -> None:
    env, how = run.env, run.random.choice((signal.SIGINT, signal.SIGQUIT))
    lines = env.topology.at(TAIFEX, ORDER)

    def heartbeats() -> list[int]:
        return [found["heartbeats"] for line, found in env.at_exchanges().items() if line in lines]

    env.close_connection()
    with kept_down(env.instance, "bin/postgres", how):
        run.begin("a clean stop" if how == signal.SIGINT else "a crash")
        before = heartbeats()
        expect("heartbeats", lambda: all(map(int.__gt__, heartbeats(), before)))
        run.hold(HEARTBEAT_SECONDS, LEASE_SECONDS + 2)


def restart_redis(run: FaultRun) -> None:
    with kept_down(run.env.instance, "valkey", signal.SIGKILL):
        run.begin("")
        run.hold(1, 3)
    run.env.instance.child("valkey")


def kill_daphne(run: FaultRun) -> None:
    with kept_down(run.env.instance, "daphne", signal.SIGKILL):
        run.begin("")
        run.hold(0, 0.5)


def fail_writes(run: FaultRun) -> None:
    sql, chance = run.env.sql, run.random.choice((None, 1, 0.5, 0.1))
    with failing_writes.disk_full(sql, chance) if chance else failing_writes.read_only(sql):
        run.begin(f"disk full for {chance:.0%} of writes" if chance else "read-only")
        run.hold(1, LEASE_SECONDS + 2)


def cut_sockets(run: FaultRun) -> None:
    """Cut one connection at each exchange, part-way through a message."""
    env, random = run.env, run.random
    lines = [random.choice(env.topology.at(exchange)) for exchange in (TAIFEX, "twse", "tpex")]
    cuts = {line: random.randint(1, 1000 if line.is_taifex else 100) for line in lines}
    logons = {line: run.logons(line) for line in lines}
    for line, byte in cuts.items():
        env.command(line, "cut", after_bytes=byte)
    run.begin(", ".join(f"{line.name} at byte {byte}" for line, byte in cuts.items()))
    if run.kill_switch:  # while it is active, an order socket may have no reply to cut
        run.kill_switch.confirm_and_release()
    for line in lines:
        expect(f"{line.name} to log on again", partial(_has_logged_on, run, line, logons[line]))


def _has_logged_on(run: FaultRun, line: Line, earlier: int) -> bool:
    return run.logons(line) > earlier


def silence_peer(run: FaultRun) -> None:
    """Make the exchange go silent on one line.

    Some silences end before twlink gives the connection up, and some after.
    """
    line, seconds = run.random.choice(run.env.topology.lines), run.random.uniform(1, 7)
    run.env.command(line, "silence", seconds=seconds)
    run.begin(f"{line.name} for {seconds:.1f} s")
    run.hold(seconds, seconds)


def fail_host(run: FaultRun) -> float:
    env, random = run.env, run.random
    line, is_silent = random.choice(env.topology.at(TAIFEX)), random.random() < 0.25
    delay = 0 if line.role == COPY else random.uniform(0, 1.5)
    env.command(line, "fail_host", silent=is_silent, backup_after=delay)
    run.begin(f"{line.name}{', in silence' * is_silent}, backup after {delay:.1f} s")

    def is_on(route: str) -> bool:
        found = env.at_exchanges()[line]
        return (found["state"], found["route"]) == ("live", route) and line.name in env.holders()

    expect(f"{line.name} to move to its backup", partial(is_on, "backup"), every=0.02)
    took = run.elapsed
    env.command(line, "restore_host")
    env.instance.post(f"/lines/{line.name}/failover?route=primary")
    expect(f"{line.name} to move back", partial(is_on, "primary"))
    return took


class Fault(NamedTuple):
    # May return how many seconds its lines took to be live again.
    cause: Callable[[FaultRun], float | None]
    figure: str = ""
    target: float | None = None
    needs_a_standby: bool = False
    drops_no_line: bool = False
    # The kill switch cannot go by the API.
    breaks_glass: bool = False


FAULTS = {
    "kill": Fault(partial(end_worker, signal.SIGKILL), "takeover", 5, needs_a_standby=True),
    "cut": Fault(cut_sockets),
    "freeze": Fault(freeze_worker, needs_a_standby=True),
    "stop": Fault(partial(end_worker, signal.SIGTERM), "hand-over", 1, needs_a_standby=True),
    "silence": Fault(silence_peer),
    "postgres": Fault(restart_postgres, drops_no_line=True, breaks_glass=True),
    "redis": Fault(restart_redis, drops_no_line=True),
    "daphne": Fault(kill_daphne, drops_no_line=True, breaks_glass=True),
    "writes": Fault(fail_writes, drops_no_line=True, breaks_glass=True),
    "failover": Fault(fail_host, "failover"),
}
