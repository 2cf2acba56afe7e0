"""Each symbol's latest messages, kept as they came. Only the few that someone looks at are ever decoded."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from protocols.mainboard.catalogue import FORMATS, Content, streams_with
from protocols.merging.numbering import MODULUS, WRAP_WINDOW, latest_number

MAX_SYMBOLS = 100_000
CHART_POINTS = 64
# A quote's key is its symbol's six bytes. Odd lots have a book of their own, so their key ends in this.
ODD_LOT_SUFFIX = b"/"
_STREAM, _KIND, _SEQ, _SYMBOL = slice(3, 5), slice(3, 6), slice(6, 10), slice(10, 16)
_HAS_TRADE = _IS_TRIAL = 0x80
# By a frame's market, format and version, as they are on the wire.
_CONTENTS = {
    bytes.fromhex(f"{stream:04}{version:02}"): entry.content
    for stream, entry in FORMATS.items()
    for version in entry.versions
}
# Where the first price begins.
_PRICES_AT = {Content.QUOTE: 29, Content.ODD_LOT_QUOTE: 31, Content.SNAPSHOT: 44}
_MASTER_STREAMS = streams_with(Content.MASTER)
_PRICED_STREAMS = streams_with(*_PRICES_AT, Content.INDEX)

# Whether the first frame was sent after the second.
_IsNewer = Callable[[bytes, bytes], bool]


def content_of(frame: bytes) -> Content | None:
    return _CONTENTS.get(frame[_KIND])


@dataclass(slots=True)
class Quote:
    # Has the name and the reference price. For an index, its definition or else its previous close.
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

    def take(self, frame: bytes, newest: int = 0) -> None:
        """Takes a message that may be late. It never replaces a newer one.

        `newest` is the last number of the message's run, which orders messages across a wrap.
        """

        def is_newer(new: bytes, old: bytes) -> bool:
            if not old:
                return True
            seq, other = int(new[_SEQ].hex()), int(old[_SEQ].hex())
            is_across_wrap = not newest and abs(seq - other) > MODULUS - WRAP_WINDOW
            last = MODULUS + WRAP_WINDOW if is_across_wrap else newest
            return latest_number(seq, last) > latest_number(other, last)

        self._take([frame], is_newer)

    def take_in_order(self, frames: Iterable[bytes]) -> None:
        """Takes messages that are newer than all before them."""
        self._take(frames, None)

    def forget(self, stream: int) -> None:
        """Clears a stream's prices, since its numbers have begun again, and with them the day."""
        if stream in _MASTER_STREAMS and len(self._quotes) >= MAX_SYMBOLS:
            # Expired warrants fill the board in time. The new cycle brings back whatever is still listed.
            self._quotes = {key: quote for key, quote in self._quotes.items() if quote.latest}
        if stream in _PRICED_STREAMS:
            packed = bytes.fromhex(f"{stream:04}")
            for key, quote in self._quotes.items():
                if quote.latest[_STREAM] == packed:
                    self._quotes[key] = self._changed[key] = Quote(quote.master)

    def collect(self) -> dict[bytes, Quote]:
        changed, self._changed = self._changed, {}
        return changed

    def _take(self, frames: Iterable[bytes], is_newer: _IsNewer | None) -> None:
        kind, content, prices_at, suffix = b"", None, None, b""
        for frame in frames:
            if frame[_KIND] != kind:
                kind, content = frame[_KIND], content_of(frame)
                prices_at = _PRICES_AT.get(content) if content else None
                suffix = ODD_LOT_SUFFIX if content in (Content.ODD_LOT_QUOTE, Content.ODD_LOT_MASTER) else b""
            symbol = frame[_SYMBOL]
            if prices_at:
                is_quote = len(frame) >= prices_at + 3 and symbol != b"000000"
                if is_quote and (quote := self._changing(symbol + suffix)):
                    _take_quote(quote, frame, prices_at, is_newer)
            elif content == Content.INDEX:
                if len(frame) in (26, 27) and (quote := self._changing(symbol)):
                    _take_index(quote, frame, is_newer)
            elif _is_master(content, frame):
                known = self._quotes.get(key := symbol + suffix)
                if (not known or known.master[10:-3] != frame[10:-3]) and (quote := self._changing(key)):
                    quote.master = frame

    def _changing(self, key: bytes) -> Quote | None:
        if not (quote := self._quotes.get(key)):
            if len(self._quotes) >= MAX_SYMBOLS:
                return None
            quote = self._quotes[key] = Quote()
        self._changed[key] = quote
        return quote


def _is_master(content: Content | None, frame: bytes) -> bool:
    """Whether it describes a symbol. The last record of a cycle is a count, and does not."""
    if content == Content.MASTER:
        return len(frame) == 114 and frame[36:38] == b"  "
    if content == Content.ODD_LOT_MASTER:
        return len(frame) == 60 and frame[32:34] == b"  "
    return content == Content.INDEX_DEFINITION and len(frame) in (116, 117)


def _take_quote(quote: Quote, frame: bytes, prices_at: int, is_newer: _IsNewer | None) -> None:
    if quote.latest and quote.latest[4] != frame[4]:
        # A feed may carry both live quotes and their snapshots. The live ones win.
        if content_of(frame) == Content.SNAPSHOT:
            return
        quote.latest = quote.trade = quote.book = b""
    items, limits, status = frame[22:25]
    is_paused = limits & 3
    # In an odd-lot quote this bit is reserved.
    is_trade_only = items & 1 and content_of(frame) != Content.ODD_LOT_QUOTE
    if not is_newer or is_newer(frame, quote.latest):
        quote.latest = frame
    if not (is_trade_only or is_paused) and (not is_newer or is_newer(frame, quote.book)):
        quote.book = frame
    if items & _HAS_TRADE and not status & _IS_TRIAL and (not is_newer or is_newer(frame, quote.trade)):
        quote.trade = frame
        if not is_paused:
            quote.plot(frame[prices_at : prices_at + 5])


def _take_index(quote: Quote, frame: bytes, is_newer: _IsNewer | None) -> None:
    if not any(frame[_SEQ]):  # the previous close, which a definition has too
        if content_of(quote.master) != Content.INDEX_DEFINITION:
            quote.master = frame
    elif not is_newer or is_newer(frame, quote.latest):
        quote.latest = frame
        quote.plot(frame[19:-3] + b"\0")  # two decimals, where a price has four
