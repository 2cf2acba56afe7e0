"""The exchange: four trading systems, the ports that lead to them, and the clock that drives them."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from protocols.taifex.systems import SystemType
from simulator.arguments import CommandSet
from simulator.ports import require_distinct, require_loopback
from simulator.taifex import declarations, publishing
from simulator.taifex.addresses import Address
from simulator.taifex.commands import Commands
from simulator.taifex.connection import Connection, Entrance
from simulator.taifex.file_commands import FileCommands
from simulator.taifex.hosts import Host
from simulator.taifex.market import Market
from simulator.taifex.settings import SAMPLE_BRANCH, BranchSpec, HostSpec, Rules, SessionSpec, require_system
from simulator.taifex.store import Files
from simulator.taifex.traffic import Background

if TYPE_CHECKING:
    from simulator.taifex.dns import DnsService
    from simulator.taifex.sftp import SftpService

TICK_SECONDS = 0.02
DEFAULT_RULES = Rules()


class Exchange:
    """Not thread-safe: once it listens, call it only on the loop that it listens on."""

    def __init__(
        self,
        specs: Iterable[SessionSpec],
        rules: Rules = DEFAULT_RULES,
        hosts: Iterable[HostSpec] = (),
        branches: Iterable[BranchSpec] = (),
    ) -> None:
        self.rules = rules
        self.markets: dict[SystemType, Market] = {}
        self.specs, hosts = list(specs), list(hosts)
        self.branches = list(branches) or _sample_branches(self.specs)
        _check_distinct(self.specs, self.branches)
        _check_hosts(self.specs, hosts)
        self.files = Files()
        # The services enter themselves here while they run. SFTP's key is whether it is the night's.
        self.sftp: dict[bool, SftpService] = {}
        self.dns: DnsService | None = None
        self._backgrounds: list[Background] = []
        self._servers: dict[SystemType, asyncio.Server] = {}
        self._connections: set[Connection] = set()
        self._hosts = {
            host.name: Host(host, partial(self._market, host.system_type), self._connections)
            for host in hosts
        }
        self._commands = CommandSet(Commands(self.markets, self._hosts), FileCommands(self))
        self._next_tick: asyncio.TimerHandle | None = None
        now = datetime.now(UTC)
        self.turn_over(now)
        for market in self.markets.values():
            publishing.leave_older_set(market, now)

    async def listen(self, system_type: int, host: str = "127.0.0.1", port: int = 0) -> int:
        system = require_system(system_type)
        require_loopback(host)
        if system in self._servers:
            raise ValueError(f"System {system} is already listening.")
        server = await asyncio.get_running_loop().create_server(
            lambda: Connection(lambda: self.markets[system], self._connections, Entrance()), host, port
        )
        self._servers[system] = server
        self._on_new_ports()
        return int(server.sockets[0].getsockname()[1])

    async def open_hosts(self) -> dict[str, tuple[int, int]]:
        """Start every host, and give each one's port and backup port."""
        for host in self._hosts.values():
            if not host.started:
                host.start()
        self._on_new_ports()
        return {name: host.ports for name, host in self._hosts.items()}

    async def close(self) -> None:
        if self._next_tick:
            self._next_tick.cancel()
            self._next_tick = None
        servers, self._servers = self._servers.values(), {}
        for server in servers:
            server.close()
        for host in self._hosts.values():
            await host.close()
        while self._connections:
            for connection in list(self._connections):
                connection.abort(counted=False)
            await asyncio.sleep(0)
        for server in servers:
            await server.wait_closed()

    def control(self, command: str, /, **args: Any) -> dict[str, Any]:
        return self._commands.run(command, args)

    def turn_over(self, now: datetime) -> None:
        """Start afresh each system whose trading session at `now` is not the one that it is in."""
        stale = [
            system
            for system in SystemType
            if system not in self.markets or self.markets[system].day != system.trading_session(now)
        ]
        if not stale:
            return
        for night in {system.is_night for system in stale}:
            self.files.of(night).archive(now)
        for system in stale:
            for session in self.markets[system].sessions.values() if system in self.markets else ():
                session.drop()
            files = self.files.of(system.is_night)
            self.markets[system] = Market(
                system, system.trading_session(now), self.specs, self.rules, files, self.branches
            )
            publishing.open_session(self.markets[system])
            self._list_addresses(self.markets[system])
        markets = self.markets.values()
        for market in markets:
            market.period = [other for other in markets if other.system.is_night == market.system.is_night]
        self._backgrounds = [
            Background(market, session)
            for market in markets
            for session in market.sessions.values()
            if session.spec.background_rate
        ]

    def _market(self, system_type: int) -> Market:
        return self.markets[SystemType(system_type)]

    def _on_new_ports(self) -> None:
        for market in self.markets.values():
            self._list_addresses(market)
        if self._next_tick is None:
            self._tick()

    def _list_addresses(self, market: Market) -> None:
        server = self._servers.get(market.system)
        port = server.sockets[0].getsockname()[1] if server else 0
        listed = [
            Address(spec, *self._hosts[spec.host].ports) if spec.host else Address(spec, port)
            for spec in self.specs
            if spec.system_type == market.system
        ]
        publishing.list_addresses(market, listed)

    def _tick(self) -> None:
        self._next_tick = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)
        now = time.monotonic()
        for market in self.markets.values():
            market.tick(now)
            declarations.expire(market, time.time())
        for background in self._backgrounds:
            background.tick(now)
        for connection in list(self._connections):
            connection.tick(now)
        for host in self._hosts.values():
            host.tick()


def _check_hosts(specs: list[SessionSpec], hosts: list[HostSpec]) -> None:
    for name, count in Counter(host.name for host in hosts).items():
        if count > 1:
            raise ValueError(f"Host {name} is listed more than once.")
    require_distinct(port for host in hosts for port in (host.port, host.backup_port))
    systems = {host.name: host.system_type for host in hosts}
    for spec in specs:
        if spec.host is not None and systems.get(spec.host) != spec.system_type:
            raise ValueError(f"Session {spec.key} names host {spec.host!r}, which its system does not have.")


def _sample_branches(specs: list[SessionSpec]) -> list[BranchSpec]:
    """The sample firm, F123, gets a branch unless a session already has that branch's code or fcm_id."""
    branch = SAMPLE_BRANCH
    is_taken = any(spec.broker == branch.broker or spec.fcm_id == branch.fcm_id for spec in specs)
    return [branch] if not is_taken and any(branch.broker.startswith(spec.firm) for spec in specs) else []


def _check_distinct(specs: list[SessionSpec], branches: list[BranchSpec]) -> None:
    for key, count in Counter(spec.key for spec in specs).items():
        if count > 1:
            raise ValueError(f"Session {key} is listed more than once.")
    brokers: dict[int, str] = {}
    offices: list[SessionSpec | BranchSpec] = [*specs, *branches]
    for spec in offices:
        if brokers.setdefault(spec.fcm_id, spec.broker) != spec.broker:
            raise ValueError(
                f"fcm_id {spec.fcm_id} is given to both {brokers[spec.fcm_id]} and {spec.broker}."
            )
    for branch in branches:
        if list(brokers.values()).count(branch.broker) > 1:
            raise ValueError(f"Branch {branch.broker} is given more than one fcm_id.")
