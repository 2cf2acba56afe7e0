"""The faults. Each strikes, lasts a while, and returns once it is over."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

from console.launcher.supervisor import FROZEN_SECONDS
from drills import failing_writes
from drills.cast import COPY, HEARTBEAT_SECONDS, ORDER, TAIFEX, Line
from drills.stage import Failed, Stage, expect, kept_down
from drills.switching import Switching

LEASE_SECONDS = 3


@dataclass
class Scene:
    stage: Stage
    random: Random
    switching: Switching | None
    # What the seed chose, for the report.
    detail: str = ""
    struck_at: float = 0

    def strike(self, detail: str) -> None:
        self.detail, self.struck_at = detail, time.monotonic()
        if self.switching:
            self.switching.begin()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.struck_at

    def last(self, least: float, most: float) -> None:
        """Let the fault go on, and for long enough that the kill switch falls within it."""
        time.sleep(max(0, self.random.uniform(least, most) - self.elapsed))
        if self.switching and self.switching.breaks_glass:
            self.switching.wait()

    def pick_worker(self) -> tuple[int, list[str]]:
        """A worker that has lines, and their names."""
        holders = self.stage.holders()
        pid = holders[self.random.choice(self.stage.cast.lines).name]
        return pid, [name for name, holder in holders.items() if holder == pid]

    def logons(self, line: Line) -> int:
        return int(self.stage.at_exchanges()[line]["logons"])


def end_worker(how: signal.Signals, scene: Scene) -> float:
    pid, names = scene.pick_worker()
    scene.stage.worker(pid).send_signal(how)
    scene.strike(f"{len(names)} lines")

    def have_moved() -> bool:
        holders = scene.stage.holders()
        return all(holders.get(name, pid) != pid for name in names)

    expect("another worker to have its lines live", have_moved, every=0.02)
    return scene.elapsed


def freeze_worker(scene: Scene) -> None:
    pid, names = scene.pick_worker()
    worker = scene.stage.worker(pid)
    seconds = scene.random.uniform(LEASE_SECONDS + 0.5, FROZEN_SECONDS - 2)
    worker.suspend()
    try:
        scene.strike(f"{len(names)} lines, for {seconds:.1f} s")
        scene.last(seconds, seconds)
        shown = scene.stage.instance.get("/lines")["items"]
    finally:
        if worker.is_running():  # on a slow machine, its launcher may have got there first
            worker.resume()
    for line in shown:
        if line["state"] == "live" and line["worker"]["pid"] == pid:
            raise Failed(f"{line['name']} was shown as live while its worker was frozen.")


def restart_postgres(scene: Scene) -> None:
    stage, how = scene.stage, scene.random.choice((signal.SIGINT, signal.SIGQUIT))
    lines = stage.cast.at(TAIFEX, ORDER)

    def heartbeats() -> list[int]:
        return [found["heartbeats"] for line, found in stage.at_exchanges().items() if line in lines]

    stage.hang_up()
    with kept_down(stage.instance, "bin/postgres", how):
        scene.strike("a clean stop" if how == signal.SIGINT else "a crash")
        before = heartbeats()
        expect("heartbeats", lambda: all(map(int.__gt__, heartbeats(), before)))
        scene.last(HEARTBEAT_SECONDS, LEASE_SECONDS + 2)


def restart_redis(scene: Scene) -> None:
    with kept_down(scene.stage.instance, "valkey", signal.SIGKILL):
        scene.strike("")
        scene.last(1, 3)
    scene.stage.instance.child("valkey")


def kill_daphne(scene: Scene) -> None:
    with kept_down(scene.stage.instance, "daphne", signal.SIGKILL):
        scene.strike("")
        scene.last(0, 0.5)


def fail_writes(scene: Scene) -> None:
    sql, chance = scene.stage.sql, scene.random.choice((None, 1, 0.5, 0.1))
    with failing_writes.disk_full(sql, chance) if chance else failing_writes.read_only(sql):
        scene.strike(f"disk full for {chance:.0%} of writes" if chance else "read-only")
        scene.last(1, LEASE_SECONDS + 2)


def cut_sockets(scene: Scene) -> None:
    """One at each exchange."""
    stage, random = scene.stage, scene.random
    lines = [random.choice(stage.cast.at(exchange)) for exchange in (TAIFEX, "twse", "tpex")]
    cuts = {line: random.randint(1, 1000 if line.is_taifex else 100) for line in lines}
    logons = {line: scene.logons(line) for line in lines}
    for line, byte in cuts.items():
        stage.command(line, "cut", after_bytes=byte)
    scene.strike(", ".join(f"{line.name} at byte {byte}" for line, byte in cuts.items()))
    if scene.switching:  # while it stands, an order socket may have no reply to cut
        scene.switching.see_it_through()
    for line in lines:
        expect(f"{line.name} to log on again", partial(_has_logged_on, scene, line, logons[line]))


def _has_logged_on(scene: Scene, line: Line, earlier: int) -> bool:
    return scene.logons(line) > earlier


def silence_peer(scene: Scene) -> None:
    """Some silences end before twlink gives the connection up, and some after."""
    line, seconds = scene.random.choice(scene.stage.cast.lines), scene.random.uniform(1, 7)
    scene.stage.command(line, "silence", seconds=seconds)
    scene.strike(f"{line.name} for {seconds:.1f} s")
    scene.last(seconds, seconds)


def fail_host(scene: Scene) -> float:
    stage, random = scene.stage, scene.random
    line, is_silent = random.choice(stage.cast.at(TAIFEX)), random.random() < 0.25
    delay = 0 if line.role == COPY else random.uniform(0, 1.5)
    stage.command(line, "fail_host", silent=is_silent, backup_after=delay)
    scene.strike(f"{line.name}{', in silence' * is_silent}, backup after {delay:.1f} s")

    def is_on(route: str) -> bool:
        found = stage.at_exchanges()[line]
        return (found["state"], found["route"]) == ("live", route) and line.name in stage.holders()

    expect(f"{line.name} to move to its backup", partial(is_on, "backup"), every=0.02)
    took = scene.elapsed
    stage.command(line, "restore_host")
    stage.instance.post(f"/lines/{line.name}/failover?route=primary")
    expect(f"{line.name} to move back", partial(is_on, "primary"))
    return took


class Fault(NamedTuple):
    # May return how many seconds its lines took to be live again.
    cause: Callable[[Scene], float | None]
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
