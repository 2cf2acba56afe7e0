"""A day of the main-board feed: which message comes next."""

from collections import deque
from datetime import datetime, timedelta
from random import Random

from simulator.feeds import formats
from simulator.feeds.formats import HEARTBEAT, INDEX, MASTER, QUOTE, TPEX_MARKET
from simulator.feeds.messages import Message
from simulator.feeds.prices import Level, Walk
from simulator.feeds.settings import MARKETS
from simulator.twse.catalogue import STOCKS

CYCLE_EVERY, HEARTBEAT_EVERY = timedelta(seconds=15), timedelta(seconds=30)
QUOTES_PER_INDEX = 20
INDEX_CODE, INDEX_CLOSE = "IX0043", 250_00
TRADE_CHANCE, TRADE_ONLY_CHANCE = 0.6, 0.15


class MainboardSource:
    def __init__(self, market: str, random: Random, now: datetime) -> None:
        self.last: dict[int | None, int] = {}
        self._market = market
        self._random = random
        self._walks = [Walk(stock, random) for stock in STOCKS[MARKETS[market]].values()]
        self._unquoted = self._walks[::-1]
        self._waiting: deque[Message] = deque()
        self._queue_heartbeat(now, b"S")
        self._queue_cycle(now)
        if market == TPEX_MARKET:
            self._waiting.append(self._message(INDEX, 0, formats.index(INDEX_CODE, None, INDEX_CLOSE)))

    def next(self, now: datetime) -> Message:
        message = self._waiting.popleft() if self._waiting else self._next_quote(now)
        self.last[message.format] = message.number
        if self._market == TPEX_MARKET and message.format == QUOTE and message.number % QUOTES_PER_INDEX == 0:
            self._waiting.append(self._following(INDEX, formats.index(INDEX_CODE, now, self._index())))
        return message

    def stray(self, number: int, now: datetime) -> bytes:
        return self._message(QUOTE, number, _quote(self._walks[0], now, None)).frame

    def due(self, now: datetime) -> int:
        if not self._waiting:
            if now >= self._next_heartbeat:
                self._queue_heartbeat(now, b"L")
            if now >= self._next_cycle:
                self._queue_cycle(now)
        return len(self._waiting)

    def _queue_heartbeat(self, now: datetime, state: bytes) -> None:
        self._next_heartbeat = now + HEARTBEAT_EVERY
        self._waiting.append(self._following(HEARTBEAT, formats.heartbeat(now, state)))

    def _queue_cycle(self, now: datetime) -> None:
        self._next_cycle = now + CYCLE_EVERY
        bodies = [formats.master(self._market, walk.stock) for walk in self._walks]
        bodies.append(formats.master_count(self._market, len(bodies)))
        self._waiting.extend(self._message(MASTER, number, body) for number, body in enumerate(bodies, 1))

    def _next_quote(self, now: datetime) -> Message:
        if self._unquoted:
            # Each stock opens with a trade and a book, so a board fills at once.
            walk = self._unquoted.pop()
            return self._following(QUOTE, _quote(walk, now, walk.trade()))
        walk, chance = self._random.choice(self._walks), self._random.random()
        if chance < TRADE_CHANCE:
            return self._following(QUOTE, _quote(walk, now, walk.trade(), book=chance >= TRADE_ONLY_CHANCE))
        walk.requote()
        return self._following(QUOTE, _quote(walk, now, None))

    def _index(self) -> int:
        return sum(INDEX_CLOSE * walk.price // walk.stock.reference for walk in self._walks) // len(
            self._walks
        )

    def _following(self, format: int, body: bytes) -> Message:
        return self._message(format, self.last.get(format, 0) + 1, body)

    def _message(self, format: int, number: int, body: bytes) -> Message:
        return Message(format, number, formats.frame(self._market, format, number, body))


def _quote(walk: Walk, now: datetime, trade: Level | None, *, book: bool = True) -> bytes:
    bids, asks = (walk.bids(), walk.asks()) if book else ([], [])
    return formats.quote(walk.stock, f"{now:%H%M%S%f}", walk.volume, trade, bids, asks)
