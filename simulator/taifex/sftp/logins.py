"""Who may log in, and the lock that three failures bring."""

import re
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from paramiko import PKey, ServerInterface
from paramiko.common import (
    AUTH_FAILED,
    AUTH_SUCCESSFUL,
    OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED,
    OPEN_SUCCEEDED,
)

from simulator.taifex.settings import require_broker
from simulator.taifex.sftp.keys import public_text

LOCK_AT, LOCK_SECONDS = 3, 15 * 60
# The spec says only "within a period".
FAILURES_KEPT_SECONDS = 15 * 60


@dataclass(frozen=True)
class Account:
    username: str
    password: str | None = field(default=None, repr=False)
    public_key: str | None = None

    def __post_init__(self) -> None:
        require_broker("username", self.username)
        if self.public_key is not None and not re.match(r"\s*\S+ +AAAA\S+", self.public_key):
            raise ValueError(f"The public_key of {self.username} must be like 'ssh-ed25519 AAAA...'.")

    def has_key(self, key: PKey) -> bool:
        return (self.public_key or "").split()[:2] == public_text(key).split()


class Guard:
    """One server's memory of logins."""

    def __init__(self) -> None:
        self.logins = self.bad_logins = 0
        self._lock = threading.Lock()
        self._failures: dict[str, list[float]] = {}
        self._locked_until: dict[str, float] = {}

    @property
    def locked(self) -> bool:
        with self._lock:
            return any(time.monotonic() < until for until in self._locked_until.values())

    def admit(self, address: str, genuine: bool) -> bool:
        now = time.monotonic()
        with self._lock:
            locked = now < self._locked_until.get(address, 0)
            if genuine and not locked:
                self.logins += 1
                return True
            self.bad_logins += 1
            if not locked:
                recent = [at for at in self._failures.pop(address, ()) if now - at < FAILURES_KEPT_SECONDS]
                if len(recent) + 1 >= LOCK_AT:
                    self._locked_until[address] = now + LOCK_SECONDS
                else:
                    self._failures[address] = [*recent, now]
            return False


class Login(ServerInterface):
    """One connection. paramiko's defaults refuse shells, commands and forwarding."""

    def __init__(self, accounts: Mapping[str, Account], guard: Guard, address: str) -> None:
        self._accounts = accounts
        self._guard = guard
        self._address = address
        self._accepted_key: tuple[str, PKey] | None = None

    def get_allowed_auths(self, username: str) -> str:
        return "publickey,password"

    def check_auth_password(self, username: str, password: str) -> int:
        account = self._accounts.get(username)
        return self._judge(account is not None and account.password == password)

    def check_auth_publickey(self, username: str, key: PKey) -> int:
        # A client may offer a key and then sign with it, which is one login.
        if self._accepted_key == (username, key):
            return AUTH_SUCCESSFUL
        account = self._accounts.get(username)
        verdict = self._judge(account is not None and account.has_key(key))
        if verdict == AUTH_SUCCESSFUL:
            self._accepted_key = username, key
        return verdict

    def check_channel_request(self, kind: str, chanid: int) -> int:
        return OPEN_SUCCEEDED if kind == "session" else OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED

    def _judge(self, genuine: bool) -> int:
        return AUTH_SUCCESSFUL if self._guard.admit(self._address, genuine) else AUTH_FAILED
