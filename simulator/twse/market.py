"""One exchange: its brokers, its listening ports and its timer."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from random import Random
from typing import Any

from simulator.arguments import CommandSet
from simulator.ports import LOOPBACK, require_loopback
from simulator.twse import accounts, phases, trades
from simulator.twse.broker_commands import BrokerCommands
from simulator.twse.brokers import Broker, Order
from simulator.twse.catalogue import STOCKS
from simulator.twse.connection import Connection
from simulator.twse.dialects import DIALECTS
from simulator.twse.market_commands import MarketCommands
from simulator.twse.messages import TAIPEI
from simulator.twse.settings import Rules, SocketSpec, Source
from simulator.twse.socket_commands import SocketCommands

TICK_SECONDS = 0.02
MAX_CATCH_UP_SECONDS = 1
TURNOVER = timedelta(hours=6)
# After an outage every socket connects at once.
BACKLOG = 1024
DEFAULT_RULES = Rules()


class Market:
    """A simulated TWSE or TPEx. Once it listens, call it only on its own event loop."""

    def __init__(self, name: str, sockets: Iterable[SocketSpec], rules: Rules = DEFAULT_RULES) -> None:
        if name not in DIALECTS:
            raise ValueError(f"The market must be twse or tpex, not {name!r}.")
        specs = list(sockets)
        _check_distinct(specs)
        self.name = name
        self.rules = rules
        self.dialect = DIALECTS[name]
        self.stocks = dict(STOCKS[name])
        self.sequence_digits = rules.sequence_digits or (self.dialect.sequence_digits if rules.strict else 6)
        # TPEx's manuals are not at hand, so it accepts more where only TWSE's manuals give a rule.
        self.follows_twse_manuals = rules.strict and name == "twse"
        # By AP-CODE and stock. A stock of None stands for the whole session.
        self.phases: dict[tuple[str, str | None], str] = {}
        self.random = Random(rules.seed)
        self.day = trading_day(datetime.now(UTC))
        self.last_trade_no = 0
        self.brokers = {
            code: Broker(code, [spec for spec in specs if spec.broker == code], self.sequence_digits)
            for code in dict.fromkeys(spec.broker for spec in specs)
        }
        self.lines = {spec.key: self.brokers[spec.broker].lines[spec.socket_id] for spec in specs}
        self.sources = {source: self.lines[spec.key] for spec in specs for source in _sources(spec)}
        self.connections: set[Connection] = set()
        self._commands = CommandSet(SocketCommands(self), BrokerCommands(self), MarketCommands(self))
        self._servers: list[asyncio.Server] = []
        self._next_tick: asyncio.TimerHandle | None = None
        self._fills_owed = 0.0

    async def listen(self, host: str = LOOPBACK, port: int = 0) -> int:
        require_loopback(host)
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: Connection(self), host, port, backlog=BACKLOG)
        self._servers.append(server)
        if self._next_tick is None:
            self._tick(time.monotonic())
        return int(server.sockets[0].getsockname()[1])

    async def close(self) -> None:
        if self._next_tick:
            self._next_tick.cancel()
            self._next_tick = None
        servers, self._servers = self._servers, []
        for server in servers:
            server.close()
        while self.connections:
            for connection in list(self.connections):
                connection.abort()
            await asyncio.sleep(0)
        for server in servers:
            await server.wait_closed()

    def control(self, command: str, /, **args: Any) -> dict[str, Any]:
        return self._commands.run(command, args)

    def phase(self, business: str, stock: str | None = None) -> str:
        """The stock's own phase if it has one, unless the whole session is over."""
        session = self.phases.get((business, None), phases.OPEN)
        return session if session == phases.OVER else self.phases.get((business, stock), session)

    def find_order(self, branch: str, business: str, order_no: str) -> Order | None:
        """A branch's order, whichever of the firm's sockets it came in on."""
        for broker in self.brokers.values():
            order = broker.book.get(broker.key(business, order_no, branch))
            if order and accounts.same_firm(broker.code, branch):
                return order
        return None

    def turn_over(self, now: datetime) -> None:
        if self.day != trading_day(now):
            self.day = trading_day(now)
            self.start_day()

    def start_day(self) -> None:
        self.last_trade_no = 0
        self.phases.clear()
        for broker in self.brokers.values():
            broker.start_day()

    def _tick(self, previous: float) -> None:
        now = time.monotonic()
        self._next_tick = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick, now)
        self._make_background_fills(min(now - previous, MAX_CATCH_UP_SECONDS))
        for connection in list(self.connections):
            connection.tick(now)

    def _make_background_fills(self, seconds: float) -> None:
        due, self._fills_owed = divmod(self._fills_owed + seconds * self.rules.background_rate, 1)
        for broker in self.brokers.values() if due else ():
            if not broker.reports_ended:
                trades.generate(self, broker, min(int(due), broker.report_room))


def trading_day(now: datetime) -> date:
    return (now.astimezone(TAIPEI) - TURNOVER).date()


def _sources(spec: SocketSpec) -> list[Source]:
    return [spec.source, spec.backup_source] if spec.backup_source else [spec.source]


def _check_distinct(specs: list[SocketSpec]) -> None:
    for key, count in Counter(spec.key for spec in specs).items():
        if count > 1:
            raise ValueError(f"Socket {key} is listed more than once.")
    for (address, port), count in Counter(source for spec in specs for source in _sources(spec)).items():
        if count > 1:
            raise ValueError(f"Source {address}:{port} is given out more than once.")
