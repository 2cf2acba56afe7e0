"""What the benchmarks share: a running instance, and the simulator in a process of its own."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import tomli_w

from scripts.rig import Instance, free_port, until
from simulator import control
from simulator.taifex.products import reference_files

SESSION = {"broker": "F123456", "fcm_id": 610, "system_type": 20}


class Result(NamedTuple):
    text: str
    # None for a figure that has no target.
    is_met: bool | None


@dataclass
class Bench:
    instance: Instance
    folder: Path
    port: int

    def exchange(self, command: str, session_id: int = 1, **arguments: Any) -> Any:
        return control.request(self.folder, command, session=f"20/610/{session_id}", **arguments)

    def status(self) -> Any:
        return control.request(self.folder, "status")["sessions"]["20/610/1"]

    def add_line(self, name: str, session_id: int, **settings: Any) -> None:
        self.add_lines({name: session_id}, **settings)
        self.instance.wait_for(f"/lines/{name}", state="live")

    def add_lines(self, session_ids: dict[str, int], **settings: Any) -> None:
        usual = {"protocol": "taifex-tmp", "cm_id": 610, "password": "1", "enabled": True}
        usual |= {"host": "127.0.0.1", "port": self.port}
        named = ({"name": name, "session_id": number} for name, number in session_ids.items())
        self.instance.apply(line=[SESSION | usual | each | settings for each in named])


@contextmanager
def simulating(tree: Path | None = None, /, **venues: Any) -> Iterator[tuple[Instance, Path]]:
    """An instance, and the folder of a simulator that serves these tables of venues.toml.

    The instance runs the code in `tree`, if one is given. The simulator is always today's.
    """
    code = {"PYTHONPATH": str(tree)} if tree else {}
    with tempfile.TemporaryDirectory(prefix="twlink-bench-") as name:
        (Path(name) / "venues.toml").write_text(tomli_w.dumps(venues))
        with subprocess.Popen(
            [sys.executable, "-m", "simulator", name], stdout=subprocess.DEVNULL
        ) as simulator:
            try:
                until((Path(name) / control.CONTROL_FILE).exists)
                with chdir(tree or Path.cwd()), Instance(Path(name), **code) as instance:
                    yield instance, Path(name)
            finally:
                simulator.kill()


@contextmanager
def running(
    *sessions: dict[str, Any], hosts: Sequence[dict[str, Any]] = (), tree: Path | None = None, **rules: Any
) -> Iterator[Bench]:
    port, specs = free_port(), [SESSION | {"password": 1} | session for session in sessions]
    venue = {"rules": rules, "ports": {"20": port}, "session": specs, "host": list(hosts)}
    with simulating(tree, taifex=venue) as (instance, folder):
        (folder / "P08.20").write_bytes(reference_files({})["P08.20"])
        instance.run("files", "import", str(folder / "P08.20"))
        yield Bench(instance, folder, port)


def peak_megabytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) // 1024


def percentile(samples: Sequence[float], rank: int) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[rank - 1]


def log_in(instance: Instance) -> httpx.Client:
    client = httpx.Client(base_url=instance.url, trust_env=False, timeout=120)
    token = client.get("/login").cookies["csrftoken"]
    client.post(
        "/login",
        data={"username": "admin", "password": instance.admin_password, "csrfmiddlewaretoken": token},
    )
    return client
