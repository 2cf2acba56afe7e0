"""Each symbol's latest messages, kept as they came. Only the few that someone looks at are ever decoded."""

from dataclasses import dataclass, field

from protocols.mainboard.framing import FRAMING, is_cyclic

MAX_SYMBOLS = 100_000
CHART_POINTS = 64
# A frame's format and version, as they are on the wire.
_MASTER, _QUOTE, _INDEX = b"\x01\x09", b"\x06\x04", b"\x12\x02"
_KIND, _SEQ, _SYMBOL = slice(4, 6), slice(6, 10), slice(10, 16)
_HAS_TRADE = _IS_TRIAL = 0x80


@dataclass(slots=True)
class Quote:
    master: bytes = b""
    # The latest of any kind, the latest with a real trade, and the latest with the five levels.
    latest: bytes = b""
    trade: bytes = b""
    book: bytes = b""
    # Prices in their wire units, one for every `stride` trades, so that a day fits in a few points.
    chart: list[int] = field(default_factory=list)
    stride: int = 1
    trades: int = 0

    def plot(self, packed: bytes) -> None:
        if self.trades % self.stride == 0 and (digits := packed.hex()).isdigit():
            self.chart.append(int(digits))
            if len(self.chart) > CHART_POINTS:
                self.chart, self.stride = self.chart[::2], self.stride * 2
        self.trades += 1


class Board:
    def __init__(self, quotes: dict[bytes, Quote]) -> None:
        self._quotes = quotes
        self._changed: dict[bytes, Quote] = {}

    def take(self, frame: bytes) -> None:
        """In any order: a late message never replaces a newer one."""
        kind, symbol = frame[_KIND], frame[_SYMBOL]
        if kind == _QUOTE:
            if len(frame) >= 32 and symbol != b"000000" and (quote := self._changing(symbol)):
                _take_quote(quote, frame)
        elif kind == _INDEX and len(frame) == 26 and (quote := self._changing(symbol)):
            _take_index(quote, frame)
        elif kind == _MASTER and len(frame) == 114 and frame[36:38] == b"  ":
            known = self._quotes.get(symbol)
            if (not known or known.master[10:-3] != frame[10:-3]) and (quote := self._changing(symbol)):
                quote.master = frame

    def forget(self, stream: int) -> None:
        """Its numbering has begun again, and with it the day."""
        if is_cyclic(stream) and len(self._quotes) >= MAX_SYMBOLS:
            # Expired warrants fill the board in time. The new cycle brings back whatever is still listed.
            self._quotes = {symbol: quote for symbol, quote in self._quotes.items() if quote.latest}
        for symbol, quote in self._quotes.items():
            if quote.latest and FRAMING.number(quote.latest)[0] == stream:
                self._quotes[symbol] = self._changed[symbol] = Quote(quote.master)

    def collect(self) -> dict[bytes, Quote]:
        changed, self._changed = self._changed, {}
        return changed

    def _changing(self, symbol: bytes) -> Quote | None:
        if not (quote := self._quotes.get(symbol)):
            if len(self._quotes) >= MAX_SYMBOLS:
                return None
            quote = self._quotes[symbol] = Quote()
        self._changed[symbol] = quote
        return quote


def _take_quote(quote: Quote, frame: bytes) -> None:
    seq, (items, limits, status) = frame[_SEQ], frame[22:25]
    is_paused = limits & 3
    if seq > quote.latest[_SEQ]:
        quote.latest = frame
    if not (items & 1 or is_paused) and seq > quote.book[_SEQ]:
        quote.book = frame
    if items & _HAS_TRADE and not status & _IS_TRIAL and seq > quote.trade[_SEQ]:
        quote.trade = frame
        if not is_paused:
            quote.plot(frame[29:34])


def _take_index(quote: Quote, frame: bytes) -> None:
    if not any(frame[_SEQ]):  # the previous close
        quote.master = frame
    elif frame[_SEQ] > quote.latest[_SEQ]:
        quote.latest = frame
        quote.plot(frame[19:23] + b"\0")  # two decimals, where a price has four
