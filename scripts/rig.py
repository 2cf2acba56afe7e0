"""A real instance of twlink, in a folder of its own, for tests and benchmarks to drive from outside."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil
import psycopg
import tomli_w

from console.launcher.folder import LOOPBACK, PRIVATE_PORTS, DataFolder, is_free

T = TypeVar("T")
SITE_VARIABLES = ("TWLINK_", "DATABASE_URL", "REDIS_URL", "DJANGO_SETTINGS_MODULE")
# Below the kernel's range for outgoing connections, and apart from the instances' own.
SPARE_PORTS = range(10_000 + os.getpid() % 100 * 100, PRIVATE_PORTS.start)
# pytest-xdist's workers never share one, since a port can lie unused long after it is handed out.
_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % _WORKERS
_spare_ports = (port for port in SPARE_PORTS if port % _WORKERS == _WORKER)


def until(condition: Callable[[], T | None], seconds: float = 30, every: float | None = None) -> T:
    """Wait for the condition, and return its first true result.

    By default it polls less often the longer it waits.
    """
    deadline, pause = time.monotonic() + seconds, 0.05
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {seconds} seconds.")
        time.sleep(every or (pause := min(pause * 1.3, 0.4)))
    return result


def free_port() -> int:
    return next(port for port in _spare_ports if is_free(LOOPBACK, port))


class Instance:
    program = Path(sys.executable).with_name("twlink")

    def __init__(self, folder: Path, *arguments: str, **env: str) -> None:
        self.folder = DataFolder(folder / "data")
        self.port = free_port()
        self.url = f"http://{LOOPBACK}:{self.port}"
        self._arguments = arguments or ("up",)
        self._log = folder / "output.log"
        # Whatever this shell points at, a rig never touches a site's own database.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(SITE_VARIABLES)}
        self.env = {**inherited, "TWLINK_DATA": str(self.folder.path), "TWLINK_LANGUAGE": "en", **env}

    def __enter__(self) -> Self:
        with self._log.open("w") as log:
            argv = self._argv(*self._arguments, "--port", str(self.port))
            self.launcher = subprocess.Popen(argv, env=self.env, stdout=log, stderr=log)
        try:
            until(lambda: "is running at" in self.output or self.launcher.poll() is not None, 120)
            if self.launcher.poll() is not None:
                raise RuntimeError(self.output)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.stop_applying()
        self.launcher.terminate()
        self.launcher.wait(60)

    def stop_applying(self) -> None:
        if applier := vars(self).pop("_applier", None):
            applier.communicate(timeout=60)

    @property
    def output(self) -> str:
        return self._log.read_text()

    @property
    def admin_password(self) -> str:
        return (self.folder.path / "first-admin-password").read_text()

    @cached_property
    def token(self) -> str:
        return self.run("token", "create", "rig", "--role", "admin").stdout.split()[-1]

    @cached_property
    def api(self) -> httpx.Client:
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, trust_env=False, timeout=30)

    def run(self, *arguments: str, check: bool = True) -> "subprocess.CompletedProcess[str]":
        done = subprocess.run(
            self._argv(*arguments), env=self.env, capture_output=True, text=True, timeout=120
        )
        if check and done.returncode:
            raise RuntimeError(done.stderr)
        return done

    def apply(self, **sections: list[dict[str, Any]]) -> str:
        path = self._log.with_name("config.toml")
        path.write_text(tomli_w.dumps(sections))
        assert self._applier.stdout is not None
        print(path, file=self._applier.stdin, flush=True)
        output, problem = json.loads(self._applier.stdout.readline())
        if problem:
            raise RuntimeError(problem)
        return str(output)

    @cached_property
    def _applier(self) -> "subprocess.Popen[str]":
        env = {**self.env, "DJANGO_SETTINGS_MODULE": "console.settings"}
        argv = [sys.executable, "-m", "scripts.applier"]
        return subprocess.Popen(argv, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def get(self, path: str, **query: Any) -> Any:
        return self.api.get(path, params=query or None).raise_for_status().json()

    def post(self, path: str, **body: Any) -> Any:
        response = self.api.post(path, json=body)
        if response.is_error:
            raise RuntimeError(f"{response.status_code} {response.text}")
        return response.json()

    def wait_for(self, path: str, seconds: float = 30, **wanted: Any) -> Any:
        """Wait until the API's resource has these values, and return it."""
        seen: dict[str, Any] = {}

        def matches() -> bool:
            seen.update(self.api.get(path).json())
            return all(seen.get(key) == value for key, value in wanted.items())

        try:
            until(matches, seconds)
        except TimeoutError:
            raise TimeoutError(f"{path} never had {wanted}; it is {seen}") from None
        return seen

    def connect(self) -> psycopg.Connection[Any]:
        return psycopg.connect(self.folder.database_url(), autocommit=True)

    def child(self, word: str) -> psutil.Process:
        """The launcher's own child that has this word in its command line."""

        def find() -> psutil.Process | None:
            children = psutil.Process(self.launcher.pid).children()
            living = (child for child in children if child.status() != psutil.STATUS_ZOMBIE)
            return next((child for child in living if word in " ".join(child.cmdline())), None)

        return until(find)

    def _argv(self, *arguments: str) -> list[str]:
        return [str(self.program), *arguments]
