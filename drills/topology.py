"""The lines that drills run on, with the simulator's settings and twlink's for each."""

from dataclasses import dataclass, field
from typing import Any

from console.launcher.folder import LOOPBACK
from scripts.rig import free_port
from simulator.taifex.checks import with_check_digit

FUTURES_BROKER, FCM_ID, SYSTEM, STOCK_BROKER = "F123456", 610, 20, "9999"
TAIFEX, MARKETS = "taifex", ("twse", "tpex")
ORDER, REPORT, COPY = "order", "report", "copy"
TICKETS: dict[str, dict[str, Any]] = {
    TAIFEX: {"symbol": "TXFA7", "price": "23000", "account": with_check_digit(FUTURES_BROKER, 100_001)},
    "twse": {"symbol": "2330", "price": "1000", "account": "1234563"},
    "tpex": {"symbol": "6488", "price": "364.5", "account": "1234563"},
}
# The name of the pool that has an exchange's order lines.
POOLS = {TAIFEX: "futures", "twse": "stocks"}
# Far shorter than the exchanges' own, so that a fault of a few seconds reaches them.
HEARTBEAT_SECONDS = 1
SOCKET_TIMERS = {"silence_seconds": 5, "reply_seconds": 5}
FILL_CHANCE = 0.3
# Messages a second on each TAIFEX line. One alone cannot carry the pool's orders.
FLOW_LIMIT = 250


@dataclass(frozen=True)
class Line:
    exchange: str
    role: str
    number: int
    # At TAIFEX, the ports of its host and of the backup. At TWSE and TPEx, the first is its source port.
    ports: tuple[int, int] = field(default_factory=lambda: (free_port(), free_port()))

    @property
    def name(self) -> str:
        return f"{self.exchange}-{self.role}-{self.number}"

    @property
    def is_taifex(self) -> bool:
        return self.exchange == TAIFEX

    @property
    def key(self) -> str:
        """What the simulator calls it."""
        return f"{SYSTEM}/{FCM_ID}/{self.number}" if self.is_taifex else f"{STOCK_BROKER}/{self.number:02}"


class Topology:
    def __init__(self) -> None:
        self.lines = [
            *(Line(TAIFEX, role, number) for number, role in enumerate((ORDER, ORDER, COPY), 1)),
            *(Line("twse", role, number) for number, role in enumerate((ORDER, ORDER, REPORT), 1)),
            *(Line("tpex", role, number) for number, role in enumerate((ORDER, REPORT), 1)),
        ]
        self.order_lines = [line for line in self.lines if line.role == ORDER]
        self._market_ports = {market: free_port() for market in MARKETS}

    def at(self, exchange: str, role: str | None = None) -> list[Line]:
        return [line for line in self.lines if line.exchange == exchange and role in (None, line.role)]

    def venues(self, seed: int) -> dict[str, Any]:
        """The simulator's venues.toml."""
        rules = {"heartbeat_seconds": HEARTBEAT_SECONDS, "fill_chance": FILL_CHANCE, "seed": seed}
        taifex = {
            "rules": rules | {"flow_limit": FLOW_LIMIT},
            "host": [_host(line) for line in self.at(TAIFEX)],
            "session": [
                _session(line) | {"password": 1234, "host": line.name, "kind": _kind(line)}
                for line in self.at(TAIFEX)
            ],
        }
        markets = {
            market: {"port": port, "rules": rules, "socket": [_socket(line) for line in self.at(market)]}
            for market, port in self._market_ports.items()
        }
        return {TAIFEX: taifex, **markets}

    def settings(self) -> list[dict[str, Any]]:
        """twlink's `[[line]]` tables."""
        common = {"host": LOOPBACK, "password": "1234", "enabled": True}
        return [{"name": line.name, **common, **self._own_settings(line)} for line in self.lines]

    def pools(self) -> list[dict[str, Any]]:
        """twlink's `[[pool]]` tables."""
        return [
            {"name": name, "lines": [line.name for line in self.at(exchange, ORDER)]}
            for exchange, name in POOLS.items()
        ]

    def _own_settings(self, line: Line) -> dict[str, Any]:
        if line.is_taifex:
            routes = {"port": line.ports[0], "backup_port": line.ports[1]}
            return {"protocol": f"taifex-{_kind(line)}", "cm_id": FCM_ID, **_session(line), **routes}
        port = self._market_ports[line.exchange]
        return {"protocol": f"{line.exchange}-tmp", "port": port, **_socket(line), **SOCKET_TIMERS}


def _kind(line: Line) -> str:
    return "tmpdc" if line.role == COPY else "tmp"


def _host(line: Line) -> dict[str, Any]:
    ports = {"port": line.ports[0], "backup_port": line.ports[1]}
    return {"name": line.name, "system_type": SYSTEM, "always_open": line.role == COPY, **ports}


def _session(line: Line) -> dict[str, Any]:
    session = {"broker": FUTURES_BROKER, "fcm_id": FCM_ID, "system_type": SYSTEM, "session_id": line.number}
    return session | ({"copy_of": 1} if line.role == COPY else {})


def _socket(line: Line) -> dict[str, Any]:
    identity = {"broker": STOCK_BROKER, "socket_id": f"{line.number:02}", "function": line.role}
    return {**identity, "password": "1234", "source_port": line.ports[0]}
