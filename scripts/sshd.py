"""OpenSSH's own server on loopback, serving one folder to the present user, for tests and benchmarks."""

import getpass
import hashlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import paramiko
import psutil

from console.launcher.folder import LOOPBACK
from scripts.rig import free_port, until

SSHD = shutil.which("sshd", path=f"{os.environ.get('PATH', '')}:/usr/sbin")


@dataclass(frozen=True)
class Sshd:
    folder: Path
    port: int

    def account(self, name: str, host_key: str = "ed25519") -> dict[str, Any]:
        """An `[[sftp]]` row."""
        return {
            "name": name,
            "servers": [f"{LOOPBACK}:{self.port}"],
            "username": getpass.getuser(),
            "private_key_file": str(self.folder / "user"),
            "host_keys": [(self.folder / f"{host_key}.pub").read_text()],
            "enabled": True,
        }

    def objection(self) -> str:
        """Why sshd refuses the present user, as when their account is locked. Empty if it does not."""
        with (
            paramiko.Transport((LOOPBACK, self.port)) as transport,
            suppress(paramiko.AuthenticationException),
        ):
            transport.start_client()
            transport.auth_none(getpass.getuser())
        return next(
            (line for line in (self.folder / "log").read_text().splitlines() if "not allowed" in line), ""
        )

    def publish(self, path: str, content: bytes, ready: str | None = None) -> None:
        (file := self.folder / "served" / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        digest = hashlib.md5(content, usedforsecurity=False).hexdigest()
        file.with_name(f"{file.name}.ready").write_text(
            f"{len(content)} {digest}" if ready is None else ready
        )


@contextmanager
def serving(folder: Path) -> Iterator[Sshd]:
    assert SSHD
    (folder / "served").mkdir()
    for name, kind in (("ed25519", "ed25519"), ("rsa", "rsa"), ("user", "ed25519")):
        subprocess.run(["ssh-keygen", "-q", "-N", "", "-t", kind, "-f", folder / name], check=True)
    settings = [
        f"ListenAddress {LOOPBACK}:{(port := free_port())}",
        *(f"HostKey {folder / kind}" for kind in ("ed25519", "rsa")),
        f"AuthorizedKeysFile {folder / 'user.pub'}",
        f"Subsystem sftp internal-sftp -d {folder / 'served'}",
        f"ForceCommand internal-sftp -d {folder / 'served'}",
        *("PasswordAuthentication no", "KbdInteractiveAuthentication no", "DisableForwarding yes"),
        *("StrictModes no", "PidFile none", "LogLevel INFO"),
    ]
    (folder / "sshd_config").write_text("\n".join(settings))
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    with subprocess.Popen([SSHD, "-D", "-E", folder / "log", "-f", folder / "sshd_config"]) as server:
        try:
            until(lambda: psutil.Process(server.pid).net_connections())
            yield Sshd(folder, port)
        finally:
            server.terminate()
