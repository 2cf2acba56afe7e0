"""A day of the main-board feed: which message comes next."""

from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from random import Random

from simulator.feeds import cycles, formats, listings
from simulator.feeds.formats import HEARTBEAT, INDEX, MASTER, QUOTE, TPEX_MARKET
from simulator.feeds.messages import LAST_NUMBER, Message
from simulator.feeds.prices import Walk
from simulator.feeds.settings import MARKETS
from simulator.twse.catalogue import STOCKS, Stock

CYCLE_EVERY, HEARTBEAT_EVERY = timedelta(seconds=15), timedelta(seconds=30)
REPORTS_EVERY = timedelta(seconds=60)
QUOTES_PER_INDEX = 20
INDEX_CODE, _, _, INDEX_CLOSE = listings.INDICES[TPEX_MARKET][0]
TRADE_CHANCE, TRADE_ONLY_CHANCE = 0.6, 0.15
WARRANT_QUOTE, HALTS, SNAPSHOT, ODD_LOT_QUOTE, WARRANT_SNAPSHOT = 17, 19, 20, 23, 24
WHOLE_MARKET = "000000"


class MainboardSource:
    def __init__(self, market: str, random: Random, now: datetime, channels: Sequence[int] = ()) -> None:
        self.last: dict[int | None, int] = {}
        self._market, self._random = market, random
        carried = [listings.CHANNELS[market][channel] for channel in channels]
        self._formats = set().union(*carried) or listings.BASIC_FORMATS[market]
        self._index_format = INDEX if market == TPEX_MARKET else 10
        stocks = list(STOCKS[MARKETS[market]].values())
        halted = [listings.HALTED[market]] if channels else []
        self._walks = [Walk(stock, random) for stock in stocks + halted]
        self._warrants = [Walk(warrant, random) for warrant in listings.WARRANTS[market] if channels]
        odd_lots = [Walk(stock, random) for stock in stocks if ODD_LOT_QUOTE in self._formats]
        quoted = {QUOTE: self._walks, WARRANT_QUOTE: self._warrants, ODD_LOT_QUOTE: odd_lots}
        quoted |= {SNAPSHOT: self._walks, WARRANT_SNAPSHOT: self._warrants}
        self._quoted = [(each, walk) for each in quoted if each in self._formats for walk in quoted[each]]
        self._unquoted = self._quoted[::-1]
        self._halts: dict[str, tuple[datetime, datetime | None]] = {each.code: (now, None) for each in halted}
        self._expiry = f"{now + timedelta(days=180):%Y%m%d}"
        # By format: the last number given out. Its message may still be waiting.
        self._numbers: dict[int, int] = {}
        self._waiting: deque[Message] = deque()
        self._has_matched, self._next_reports = False, now
        self._queue_heartbeat(now, b"S")
        self._queue_cycles(now)
        for index in listings.INDICES[market]:
            self._queue(self._index_format, [self._index(index, None, index.previous_close)], first=0)

    def next(self, now: datetime) -> Message:
        if not self._waiting:
            self._queue_live(now)
        message = self._waiting.popleft()
        self.last[message.format] = message.number
        if message.format == QUOTE and message.number % QUOTES_PER_INDEX == 0:
            self._queue_indices(now)
        return message

    def stray(self, number: int, now: datetime) -> bytes:
        format, walk = self._quoted[0] if self._quoted else (QUOTE, self._walks[0])
        return formats.frame(self._market, format, number, _quote(format, walk, now, trade=False))

    def due(self, now: datetime) -> int:
        if not self._waiting:
            if now >= self._next_heartbeat:
                self._queue_heartbeat(now, b"L")
            if now >= self._next_cycle:
                self._queue_cycles(now)
        return len(self._waiting)

    def halt(self, symbol: str, now: datetime, *, resume: bool) -> int:
        """Announces it at once, in a cycle of its own. Returns how many messages are waiting."""
        if HALTS not in self._formats:
            raise ValueError("Only channel 4 announces halts.")
        if resume and symbol not in self._halts:
            raise ValueError(f"{symbol} is not halted.")
        self._halts[symbol] = (self._halts[symbol][0], now) if resume else (now, None)
        self._queue(HALTS, cycles.halts({symbol: self._halts[symbol]}, b"I"), first=1)
        return len(self._waiting)

    def renumber(self, number: int) -> None:
        """The next quote of each format takes this number."""
        self._numbers |= {format: number - 1 for format, _walk in self._quoted}

    def _queue(self, format: int, bodies: Iterable[bytes], first: int | None = None) -> None:
        """Queue messages of a format that this feed carries.

        A cycle gives its `first` number. Other messages continue from the last, and 0 follows 99999999.
        """
        if format in self._formats:
            for number, body in enumerate(
                bodies, self._numbers.get(format, 0) + 1 if first is None else first
            ):
                sent = self._numbers[format] = number % (LAST_NUMBER + 1)
                self._waiting.append(Message(format, sent, formats.frame(self._market, format, sent, body)))

    def _queue_heartbeat(self, now: datetime, state: bytes) -> None:
        self._next_heartbeat = now + HEARTBEAT_EVERY
        self._queue(HEARTBEAT, [formats.heartbeat(now, state)])

    def _queue_cycles(self, now: datetime) -> None:
        self._next_cycle = now + CYCLE_EVERY
        market, walks = self._market, self._walks
        stocks, warrants = ([walk.stock for walk in each] for each in (walks, self._warrants))
        masters = [formats.master(market, stock) for stock in stocks]
        masters += [formats.master(market, warrant, self._expiry) for warrant in warrants]
        self._queue(MASTER, [*masters, formats.master_count(market, len(masters))], first=1)
        self._queue(15, cycles.suspensions([listings.SUSPENDED[market]]), first=0)
        self._queue(HALTS, cycles.halts(self._halts, b"C"), first=1)
        self._queue(21, cycles.index_definitions(market, listings.INDICES[market]), first=1)
        self._queue(22, cycles.odd_lot_masters(stocks), first=1)
        if now >= self._next_reports:
            self._queue_reports(now, stocks, warrants)

    def _queue_reports(self, now: datetime, stocks: Sequence[Stock], warrants: Sequence[Stock]) -> None:
        """The formats that the quote board does not need."""
        self._next_reports = now + REPORTS_EVERY
        walks, is_tpex = self._walks, self._market == TPEX_MARKET
        self._queue(2, [cycles.trade_totals(walks, now, by_type=True)])
        self._queue(4, [cycles.order_totals(walks, now, 291)])
        self._queue(5, cycles.announcements(), first=1)
        # After the first, format 7 keeps its number and has nines for its time.
        self._queue(7, [cycles.trade_totals([], None if self._has_matched else now, by_type=False)], first=1)
        self._has_matched = True
        self._queue(8, [cycles.order_totals(walks, now, 19 if is_tpex else 99)])
        self._queue(9, cycles.fixed_price_trades(walks), first=1)
        if is_tpex:
            self._queue(10, cycles.fixed_price_orders(walks, now), first=1)
        self._queue(11 if is_tpex else 12, cycles.summaries(walks, now), first=1)
        self._queue(13, cycles.after_hours_odd_lots(stocks), first=1)
        self._queue(14, cycles.warrant_names(warrants, self._expiry), first=1)
        self._queue(18, cycles.summaries(self._warrants, now), first=1)
        self._queue(25, cycles.lending_balances(stocks))

    def _queue_live(self, now: datetime) -> None:
        if self._unquoted:
            # Each symbol opens with a trade and a book, so a board fills at once.
            format, walk = self._unquoted.pop()
            self._queue(format, [_quote(format, walk, now, trade=True)])
            return
        halted = {symbol for symbol, (_start, end) in self._halts.items() if not end}
        trading = (
            [each for each in self._quoted if each[1].stock.code not in halted] if halted else self._quoted
        )
        if not trading or WHOLE_MARKET in halted:
            self._queue_indices(now)
            return
        (format, walk), chance = self._random.choice(trading), self._random.random()
        if chance >= TRADE_CHANCE:
            walk.requote()
        has_book = chance >= TRADE_ONLY_CHANCE or format not in (QUOTE, WARRANT_QUOTE)
        self._queue(format, [_quote(format, walk, now, trade=chance < TRADE_CHANCE, book=has_book)])

    def _queue_indices(self, now: datetime) -> None:
        for index in listings.INDICES[self._market]:
            levels = [index.previous_close * walk.price // walk.stock.reference for walk in self._walks]
            self._queue(self._index_format, [self._index(index, now, sum(levels) // len(levels))])

    def _index(self, index: listings.Index, now: datetime | None, hundredths: int) -> bytes:
        return formats.index(index.code, now, hundredths, 4 if self._market == TPEX_MARKET else 5)


def _quote(format: int, walk: Walk, now: datetime, *, trade: bool, book: bool = True) -> bytes:
    traded = walk.trade() if trade else None
    bids, asks = (walk.bids(), walk.asks()) if book else ([], [])
    return formats.quote(
        *(walk.stock, f"{now:%H%M%S%f}", walk.volume, traded, bids, asks),
        is_odd_lot=format == ODD_LOT_QUOTE,
        day_range=walk.range if format in (SNAPSHOT, WARRANT_SNAPSHOT) else (),
    )
