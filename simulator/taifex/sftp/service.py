"""The pair of servers for the day or for the night, which hold the same files."""

from collections.abc import Iterable, Sequence
from typing import Any

from paramiko import PKey

from simulator.arguments import require_range
from simulator.ports import require_distinct
from simulator.taifex.exchange import Exchange
from simulator.taifex.sftp import keys
from simulator.taifex.sftp.keys import SERVERS
from simulator.taifex.sftp.logins import Account
from simulator.taifex.sftp.server import Server
from simulator.taifex.sftp.transfers import Downloads
from simulator.taifex.store import UPLOAD, Place, md5


class SftpService:
    """It has its own threads, so it may be started and closed from any."""

    def __init__(
        self,
        exchange: Exchange,
        accounts: Iterable[Account],
        night: bool = False,
        *,
        private_keys: Sequence[PKey] = (),
    ) -> None:
        self._exchange = exchange
        self._night = night
        self._store = exchange.files.of(night)
        self._accounts: dict[str, Account] = {}
        for account in accounts:
            if account.username in self._accounts:
                raise ValueError(f"SFTP account {account.username} is listed more than once.")
            self._accounts[account.username] = account
        made: set[Place] = set()
        self._servers = [
            Server(self._store, made, self._accounts, key, Downloads(exchange.files, index))
            for index, key in enumerate(private_keys or [keys.generate() for _ in range(SERVERS)])
        ]

    @property
    def host_keys(self) -> list[str]:
        """What each server presents now."""
        return [keys.public_text(server.key) for server in self._servers]

    def start(self, ports: Sequence[int] = (0, 0)) -> list[int]:
        if len(ports) != SERVERS:
            raise ValueError(f"SFTP needs {SERVERS} ports, not {len(ports)}.")
        require_distinct(ports)
        if self._night in self._exchange.sftp:
            raise ValueError(f"The {'night' if self._night else 'day'} SFTP service is already running.")
        try:
            chosen = [server.start(port) for server, port in zip(self._servers, ports, strict=True)]
        except ValueError:
            self.close()
            raise
        self._exchange.sftp[self._night] = self
        return chosen

    def close(self) -> None:
        if self._exchange.sftp.get(self._night) is self:
            del self._exchange.sftp[self._night]
        for server in self._servers:
            server.close()

    def status(self) -> dict[str, Any]:
        return {
            "servers": [
                {
                    "down": not server.is_up,
                    "host_key": keys.public_text(server.key),
                    "logins": server.guard.logins,
                    "bad_logins": server.guard.bad_logins,
                    "locked": server.guard.locked,
                    "downloads": server.downloads.counts,
                }
                for server in self._servers
            ],
            "uploads": {
                "/".join((username, UPLOAD, *place)): md5(file.content)
                for username in self._accounts
                for place, file in self._store.under((username, UPLOAD)).items()
            },
        }

    def fault(self, index: int, fault: str) -> None:
        require_range("server", index, 0, SERVERS - 1)
        server = self._servers[index]
        match fault:
            case "down":
                server.go_down()
            case "up":
                server.downloads.stall_next = False
                server.come_up()
            case "stall":
                server.downloads.stall_next = True
            case "new_host_key":
                server.key = keys.generate()
            case "old_host_key":
                server.key = server.usual_key
            case _:
                raise ValueError(
                    f"fault must be down, up, stall, new_host_key or old_host_key, not {fault!r}."
                )
