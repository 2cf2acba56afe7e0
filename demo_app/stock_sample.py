"""The demo's securities broker: its sockets at the simulator, and its lines in the console."""

from typing import Any, NamedTuple

from console.launcher.folder import LOOPBACK, DataFolder
from protocols.twse.markets import Market

BROKER, PASSWORD = "9999", "1234"
# Short timers, so that a silent socket or a lost result is noticed while someone is still watching.
RULES = {"heartbeat_seconds": 3, "background_rate": 0.5}
TIMERS = {"silence_seconds": 8, "reply_seconds": 15}
FIRST_PORTS = {Market.TWSE: 21_000, Market.TPEX: 21_010}
BACKUP_OFFSET = 100

Row = dict[str, Any]


class Sample(NamedTuple):
    market: Market
    number: int
    name: str
    function: str
    business: str = ""

    @property
    def socket(self) -> Row:
        """The settings that both ends have."""
        port = FIRST_PORTS[self.market] + self.number
        return {
            "broker": BROKER,
            "socket_id": f"{self.number:02}",
            "function": self.function,
            "password": PASSWORD,
            "source_ip": LOOPBACK,
            "source_port": port,
        } | ({"backup_source_port": port + BACKUP_OFFSET} if self.number == 4 else {})


SAMPLES = (
    *(
        Sample(market, number, name, function)
        for market in Market
        for number, name, function in (
            (1, "files-out", "file-send"),
            (2, "files-in", "file-receive"),
            (3, "reports", "report"),
            (4, "orders-1", "order"),
        )
    ),
    Sample(Market.TWSE, 5, "orders-2", "order"),
    Sample(Market.TWSE, 6, "odd-lots", "order", "intraday-odd-lot"),
    Sample(Market.TPEX, 5, "lending", "order", "lending"),
)


def venues(folder: DataFolder) -> Row:
    folder.reserve_ports(*Market)
    return {
        market.value: {
            "port": folder.port(market),
            "rules": RULES,
            "socket": [each.socket for each in SAMPLES if each.market is market],
        }
        for market in Market
    }


def addresses(folder: DataFolder) -> list[Row]:
    return [
        {"name": f"{each.market}-{each.name}", "host": LOOPBACK, "port": folder.port(each.market)}
        for each in SAMPLES
    ]


def pools() -> list[Row]:
    sockets = [each for each in SAMPLES if each.function == "order" and each.business != "lending"]
    return [{"name": "stocks", "lines": [f"{each.market}-{each.name}" for each in sockets]}]


def lines(folder: DataFolder) -> list[Row]:
    """The `[[line]]` rows.

    TWSE's file and report sockets are extended. TPEx's are not, and its reports have six digits.
    """
    return [
        {
            **address,
            "protocol": f"{each.market}-tmp",
            **each.socket,
            **({"business": each.business} if each.business else {}),
            **({"extended": True} if each.market is Market.TWSE and each.function != "order" else {}),
            **TIMERS,
            "enabled": True,
        }
        for each, address in zip(SAMPLES, addresses(folder), strict=True)
    ]
