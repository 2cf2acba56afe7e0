"""The broadcasts of TPEx's IP feed. The frame is the spec's; DATA and the symbols are provisional."""

from datetime import datetime
from random import Random

from simulator.feeds.messages import TERMINATOR, Message, enclose
from simulator.feeds.prices import Walk
from simulator.twse.catalogue import SCALE, Stock
from simulator.twse.messages import ENCODING


def _samples(prefix: str, name: str, *prices: int) -> list[Stock]:
    return [
        Stock(f"{prefix}{number:02}", f"{name}{suffix}", "00", price * SCALE)
        for number, (suffix, price) in enumerate(zip("甲乙丙丁", prices, strict=True), 1)
    ]


SYMBOLS = {
    "01": _samples("79", "興櫃範例", 18, 46, 72, 235),
    "02": _samples("A991", "公債範例", 98, 99, 100, 101),
    "04": _samples("D990", "衍生範例", 12, 25, 40, 64),
    "05": _samples("IX99", "指數範例", 130, 250, 410, 880),
}


def symbol_list(system: str) -> bytes:
    return b"".join(f"{each.code:6} {each.name}".encode(ENCODING) + TERMINATOR for each in SYMBOLS[system])


def broadcast(number: int, now: datetime, symbol: str, price: int, quantity: int) -> bytes:
    header = b"%08d%02d%02d%02d" % (number, now.hour, now.minute, now.second)
    return enclose(b"%b01%-6b%09d%08d" % (header, symbol.encode(), price, quantity))


class TpexSource:
    def __init__(self, system: str, random: Random) -> None:
        self.last: dict[int | None, int] = {None: 0}
        self._random = random
        self._walks = [Walk(stock, random) for stock in SYMBOLS[system]]

    def next(self, now: datetime) -> Message:
        number = self.last[None] = self.last[None] + 1
        walk = self._random.choice(self._walks)
        price, lots = walk.trade()
        return Message(None, number, broadcast(number, now, walk.stock.code, price, lots * 1000))

    def stray(self, number: int, now: datetime) -> bytes:
        return broadcast(number, now, self._walks[0].stock.code, self._walks[0].price, 1000)

    def due(self, now: datetime) -> int:
        return 0
