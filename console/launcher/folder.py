"""The data folder, TWLINK_DATA: one instance's secrets, ports, locks and embedded database."""

import base64
import fcntl
import json
import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from console.environment import CHECKOUT
from protocols.text import Text, TextError

LOOPBACK = "127.0.0.1"
SECRETS = "secrets.json"
# Below the kernel's range for outgoing connections, so that none can take a port between two starts.
PRIVATE_PORTS = range(21200, 32000)


@dataclass(frozen=True)
class DataFolder:
    path: Path

    @classmethod
    def from_environment(cls) -> Self:
        default = CHECKOUT / "var" if CHECKOUT else Path.home() / ".local/share/twlink"
        return cls(Path(os.environ.get("TWLINK_DATA") or default).expanduser().resolve())

    def prepare(self) -> None:
        """Generate whatever a first start needs, and move off ports that something else has taken."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self.command_lock():
                self._generate_secrets()
                if not self.is_running():
                    self.reserve_ports("postgres", "redis")
        except OSError as error:
            text = Text(
                "The data folder %(path)s cannot be used: %(error)s", path=str(self.path), error=str(error)
            )
            raise TextError(text) from error

    def secret(self, name: str) -> str:
        return str(self._read(SECRETS).get(name, ""))

    def port(self, name: str) -> int:
        return int(self._read("ports.json").get(name, PRIVATE_PORTS[0]))

    def reserve_ports(self, *names: str) -> None:
        ports = self._read("ports.json")
        for name in names:
            while name not in ports or not is_free(LOOPBACK, int(ports[name])):
                if (port := secrets.choice(PRIVATE_PORTS)) not in ports.values():
                    ports[name] = port
        self.write_private("ports.json", json.dumps(ports))

    def database_url(self) -> str:
        embedded = (
            f"postgresql://twlink:{self.secret('postgres')}@{LOOPBACK}:{self.port('postgres')}/postgres"
        )
        return os.environ.get("DATABASE_URL") or embedded

    def redis_url(self) -> str:
        return (
            os.environ.get("REDIS_URL")
            or f"redis://:{self.secret('redis')}@{LOOPBACK}:{self.port('redis')}/0"
        )

    def pulse_file(self, name: str) -> Path:
        return self.path / f"{name}.pulse"

    def write_private(self, name: str, content: str) -> Path:
        """Write a file in one step, readable only by its owner."""
        target = self.path / name
        target.parent.mkdir(mode=0o700, exist_ok=True)
        draft = target.with_suffix(".draft")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        move_into_place(draft, target)
        return target

    @contextmanager
    def command_lock(self) -> Iterator[None]:
        """Lock out other commands, while this one sets the folder up or runs its database."""
        with (self.path / "command.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def lock_instance(self) -> IO[str] | None:
        """Take the lock that marks `up` or `demo` as running.

        Return the file to close, or None if the lock is taken.
        """
        return self.try_lock("instance")

    def try_lock(self, name: str) -> IO[str] | None:
        lock = (self.path / f"{name}.lock").open("w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            return None
        return lock

    def is_running(self) -> bool:
        if lock := self.lock_instance():
            lock.close()
        return lock is None

    def _generate_secrets(self) -> None:
        if not (self.path / SECRETS).exists():
            generated = {name: secrets.token_hex(32) for name in ("django", "postgres", "redis")}
            generated["encryption"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
            self.write_private(SECRETS, json.dumps(generated, indent=2))

    def _read(self, name: str) -> dict[str, str | int]:
        try:
            return dict(json.loads((self.path / name).read_text()))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (ValueError, TypeError) as error:
            text = Text("%(path)s is damaged. Restore it from a backup.", path=str(self.path / name))
            raise TextError(text) from error


def move_into_place(draft: Path, target: Path) -> None:
    """Rename a file, and sync its folder so that the new name survives a power cut."""
    draft.replace(target)
    directory = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def bind_error(host: str, port: int) -> OSError | None:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        return error
    return None


def is_free(host: str, port: int) -> bool:
    return bind_error(host, port) is None
