"""One instance with two line workers, and the simulator in a process of its own."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil
import psycopg
import tomli_w

from drills import failing_writes
from drills.topology import MARKETS, TAIFEX, Line, Topology
from scripts.rig import Instance, until
from simulator import control
from simulator.taifex.products import reference_files

T = TypeVar("T")
TIMEOUT_SECONDS = 60
# twlink slows a line's reconnections once half of the day's hundred are spent.
MOST_CONNECTIONS = 40

_HOLDERS = """
    SELECT name, worker_pid FROM sessions_app_line JOIN sessions_app_linestatus ON line_id = id
    WHERE state = 'live' AND lease_until > now()
"""
_LINE_WORKERS = "SELECT pid FROM console_worker WHERE queue = 'lines' AND expected_by > now()"
# A worker takes no line from another until it has been listening for one lease.
_NEW_LISTENERS = """
    SELECT FROM pg_stat_activity
    WHERE application_name LIKE 'twlink-%%' AND backend_start > now() - interval '3.1 s'
"""


class Failed(Exception):
    """Something that must hold did not."""


def expect(what: str, condition: Callable[[], T | None], every: float = 0.05) -> T:
    try:
        return until(condition, TIMEOUT_SECONDS, every)
    except TimeoutError:
        raise Failed(f"Waited {TIMEOUT_SECONDS} s in vain for {what}.") from None


class Environment:
    def __init__(self, topology: Topology, instance: Instance, folder: Path) -> None:
        self.topology, self.instance, self.folder = topology, instance, folder
        self._connection: psycopg.Connection[Any] | None = None

    def exchange(self, exchange: str, command: str, **arguments: Any) -> dict[str, Any]:
        return control.request(self.folder, f"{exchange}.{command}", **arguments)

    def command(self, line: Line, command: str, **arguments: Any) -> dict[str, Any]:
        which = {"session" if line.is_taifex else "socket": line.key}
        return self.exchange(line.exchange, command, **which, **arguments)

    def at_exchanges(self) -> dict[Line, dict[str, Any]]:
        """What the simulator says of each line."""
        found = {market: self.exchange(market, "status")["sockets"] for market in MARKETS}
        found[TAIFEX] = self.exchange(TAIFEX, "status")["sessions"]
        return {line: found[line.exchange][line.key] for line in self.topology.lines}

    def sql(self, statement: str, *values: Any) -> list[Any]:
        if self._connection is None or self._connection.closed:
            self._connection = self.instance.connect()
        cursor = self._connection.execute(statement, values)
        return cursor.fetchall() if cursor.description is not None else []

    def close_connection(self) -> None:
        if self._connection:
            self._connection.close()

    def holders(self) -> dict[str, int]:
        """The process that holds each live line, by the line's name."""
        with suppress(psycopg.OperationalError):
            return dict(self.sql(_HOLDERS))
        return {}

    def wait_until_live(self) -> None:
        expect("every line to be live", lambda: len(self.holders()) == len(self.topology.lines))

    def wait_for_a_standby(self) -> None:
        def is_ready() -> bool:
            running = [pid for (pid,) in self.sql(_LINE_WORKERS) if psutil.pid_exists(pid)]
            return len(running) == 2 and not self.sql(_NEW_LISTENERS)

        expect("two line workers", is_ready)

    def worker(self, pid: int) -> psutil.Process:
        """The worker with this pid. It must be a child of this environment's own launcher."""
        for child in psutil.Process(self.instance.launcher.pid).children():
            if child.pid == pid:
                return child
        raise Failed(f"A line is shown as live under process {pid}, which is gone.")

    def reset_lockout_counters(self) -> None:
        """Reset both sides' counts of disconnects when they run high, as a new trading day would."""
        if self.sql("SELECT max(connections) FROM sessions_app_linestatus")[0][0] < MOST_CONNECTIONS:
            return
        for line in self.topology.lines:
            self.instance.post(f"/lines/{line.name}/stop")
        held = "SELECT FROM sessions_app_linestatus WHERE holder <> ''"
        expect("every line to stop", lambda: not self.sql(held))
        self.sql("UPDATE sessions_app_linestatus SET connections = 0")
        for line in self.topology.lines:
            self.command(line, "unlock")
            self.instance.post(f"/lines/{line.name}/start")
        self.wait_until_live()


@contextmanager
def kept_down(instance: Instance, word: str, signal: int) -> Iterator[None]:
    """End a child, and hold the launcher still so that it cannot restart it."""
    launcher, child = psutil.Process(instance.launcher.pid), instance.child(word)
    launcher.suspend()
    try:
        child.send_signal(signal)
        expect(f"{word} to end", lambda: child.status() == psutil.STATUS_ZOMBIE, every=0.01)
        yield
    finally:
        launcher.resume()


@contextmanager
def set_up(folder: Path, seed: int) -> Iterator[Environment]:
    topology, products = Topology(), folder / "P08.20"
    (folder / "venues.toml").write_text(tomli_w.dumps(topology.venues(seed)))
    products.write_bytes(reference_files({})[products.name])
    argv = [sys.executable, "-m", "simulator", str(folder)]
    with subprocess.Popen(argv, stdout=subprocess.DEVNULL) as simulator:
        try:
            with Instance(folder, "up", "--workers", "2") as instance:
                env = Environment(topology, instance, folder)
                instance.run("files", "import", str(products))
                failing_writes.install(env.sql)
                expect("the simulator", (folder / control.CONTROL_FILE).exists)
                instance.apply(line=topology.settings(), pool=topology.pools())
                instance.stop_applying()
                instance.get("/lines")  # makes the token, while the database is sure to be there
                env.wait_until_live()
                try:
                    yield env
                finally:
                    env.close_connection()
        finally:
            simulator.kill()
