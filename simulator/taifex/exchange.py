"""The exchange: four trading systems, a port for each, and the clock that drives them."""

import asyncio
import ipaddress
import time
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from protocols.taifex.systems import SystemType
from simulator.arguments import call_checked
from simulator.taifex import commands, declarations
from simulator.taifex.connection import Connection
from simulator.taifex.market import Market
from simulator.taifex.settings import Rules, SessionSpec, require_system
from simulator.taifex.traffic import Background

TICK_SECONDS = 0.02
DEFAULT_RULES = Rules()


class Exchange:
    """Not thread-safe: once it listens, call it only on the loop that it listens on."""

    def __init__(self, sessions: Iterable[SessionSpec], rules: Rules = DEFAULT_RULES) -> None:
        self.rules = rules
        self.markets: dict[SystemType, Market] = {}
        self._specs = list(sessions)
        _check_distinct(self._specs)
        self._commands = commands.Commands(self.markets)
        self._backgrounds: list[Background] = []
        self._servers: dict[SystemType, asyncio.Server] = {}
        self._connections: set[Connection] = set()
        self._next_tick: asyncio.TimerHandle | None = None
        self.turn_over(datetime.now(UTC))

    async def listen(self, system_type: int, host: str = "127.0.0.1", port: int = 0) -> int:
        system = require_system(system_type)
        if not _is_loopback(host):
            raise ValueError(f"The simulator listens only on a loopback address, not on {host!r}.")
        if system in self._servers:
            raise ValueError(f"System {system} is already listening.")
        server = await asyncio.get_running_loop().create_server(
            lambda: Connection(lambda: self.markets[system], self._connections), host, port
        )
        self._servers[system] = server
        if self._next_tick is None:
            self._tick()
        return int(server.sockets[0].getsockname()[1])

    async def close(self) -> None:
        if self._next_tick:
            self._next_tick.cancel()
            self._next_tick = None
        servers, self._servers = self._servers.values(), {}
        for server in servers:
            server.close()
        while self._connections:
            for connection in list(self._connections):
                connection.abort(counted=False)
            await asyncio.sleep(0)
        for server in servers:
            await server.wait_closed()

    def control(self, command: str, /, **args: Any) -> dict[str, Any]:
        if command not in commands.NAMES:
            raise ValueError(f"There is no command {command!r}; there are {', '.join(commands.NAMES)}.")
        return call_checked(command, getattr(self._commands, command), args) or {}

    def turn_over(self, now: datetime) -> None:
        """Start afresh each system whose trading session at `now` is not the one that it is in."""
        stale = [
            system
            for system in SystemType
            if system not in self.markets or self.markets[system].day != system.trading_session(now)
        ]
        if not stale:
            return
        for system in stale:
            for session in self.markets[system].sessions.values() if system in self.markets else ():
                session.drop()
            self.markets[system] = Market(system, system.trading_session(now), self._specs, self.rules)
        markets = self.markets.values()
        for market in markets:
            market.period = [other for other in markets if other.system.is_night == market.system.is_night]
        self._backgrounds = [
            Background(market, session)
            for market in markets
            for session in market.sessions.values()
            if session.spec.background_rate
        ]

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


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_distinct(specs: list[SessionSpec]) -> None:
    for key, count in Counter(spec.key for spec in specs).items():
        if count > 1:
            raise ValueError(f"Session {key} is listed more than once.")
    brokers: dict[int, str] = {}
    for spec in specs:
        if brokers.setdefault(spec.fcm_id, spec.broker) != spec.broker:
            raise ValueError(
                f"fcm_id {spec.fcm_id} is given to both {brokers[spec.fcm_id]} and {spec.broker}."
            )
