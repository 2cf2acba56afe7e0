"""Quotes as people read them, each with whether it can be trusted."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import zip_longest

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from marketdata_app import halts, health
from marketdata_app.health import FeedState
from marketdata_app.models import Halt, Protocol, Quote, Run
from protocols.mainboard import formats
from protocols.mainboard.catalogue import Content
from protocols.mainboard.framing import FRAMING
from protocols.mainboard.halts import WHOLE_MARKET
from protocols.mainboard.quotes import content_of
from protocols.merging.numbering import MODULUS, latest_number
from protocols.records import Values

LEVELS = 5
CHART_WIDTH, CHART_HEIGHT = 100, 24


def _fields(frame: bytes | memoryview) -> Values:
    return formats.fields_or_empty(bytes(frame))


@dataclass(frozen=True)
class QuoteView:
    row: Quote
    # The last number that its stream lacks, or 0.
    last_missing: int
    is_feed_down: bool
    # Its stream's last number, if the numbers have wrapped.
    newest: int = 0
    # What stops it from trading now.
    halt: Halt | None = None

    @cached_property
    def latest(self) -> Values:
        return _fields(self.row.latest)

    @cached_property
    def book(self) -> Values:
        return _fields(self.row.book)

    @cached_property
    def reference(self) -> Decimal | None:
        master = _fields(self.row.master)
        return master.get("reference", master.get("value"))

    @cached_property
    def _trade(self) -> Values:
        return _fields(self.row.trade)

    @property
    def price(self) -> Decimal | None:
        return (
            self.latest.get("value") if self.row.is_index else (self._trade.get("trade") or {}).get("price")
        )

    @property
    def change(self) -> Decimal | None:
        return self.price - self.reference if self.price is not None and self.reference else None

    @property
    def percent(self) -> Decimal | None:
        return 100 * self.change / self.reference if self.change is not None and self.reference else None

    @property
    def direction(self) -> str:
        return "flat" if not self.change else "up" if self.change > 0 else "down"

    @property
    def clock(self) -> str:
        digits = self.latest.get("time", "")
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}" if "" < digits < "24" else ""

    @property
    def levels(self) -> list[tuple[Values | None, Values | None]]:
        sides = zip_longest(self.book.get("bids", ()), self.book.get("asks", ()), range(LEVELS))
        return [(bid, ask) for bid, ask, _level in sides]

    @property
    def is_suspect(self) -> bool:
        """Whether it may be out of date: its book is older than a gap, or its volume shows a missed trade."""
        if not self.row.latest:
            return False
        whole = bytes(self.row.latest if self.row.is_index else self.row.book)
        may_be_behind = (
            latest_number(FRAMING.number(whole)[1], self.newest) if whole else 0
        ) < self.last_missing
        missed_a_trade = self._trade.get("volume", 0) != self.latest.get("volume", 0)
        # A snapshot passes over trades by design.
        is_real = not self.latest.get("trial") and content_of(bytes(self.row.latest)) != Content.SNAPSHOT
        return self.is_feed_down or may_be_behind or (missed_a_trade and is_real) or not self.latest

    @cached_property
    def chart(self) -> dict[str, str]:
        """An SVG polyline's points, and the height of the reference price."""
        if self.price is None:
            return {}
        prices = [*self.row.chart, int(self.price.scaleb(4))]
        base = int(self.reference.scaleb(4)) if self.reference else prices[0]
        low, high = min(base, *prices), max(base, *prices)

        def height(price: int) -> str:
            share = (price - low) / (high - low) if high > low else 0.5
            return f"{CHART_HEIGHT - 1 - share * (CHART_HEIGHT - 2):.1f}"

        step = CHART_WIDTH / max(1, len(prices) - 1)
        points = " ".join(f"{index * step:.1f},{height(price)}" for index, price in enumerate(prices))
        return {"points": points, "base": height(base)}


def matching(search: str = "") -> QuerySet[Quote]:
    """The quotes that match any of the words: the start of a symbol, or a part of a name."""
    wanted = Q()
    for word in search.replace(",", " ").split()[:50]:
        word = word if word.isprintable() else "?"
        wanted |= Q(symbol__startswith=word.upper()) | Q(name__contains=word)
    return Quote.objects.filter(wanted, feed__enabled=True).order_by("symbol", "feed", "is_odd_lot")


def of_kind(kind: Quote.Kind | None) -> Q:
    """A filter for one kind of quote.

    With None it gives one quote a symbol, and odd lots only if there is no other.
    """
    if kind is None:
        round_lots = Quote.objects.filter(feed=OuterRef("feed"), symbol=OuterRef("symbol"), is_odd_lot=False)
        return Q(is_odd_lot=False) | ~Q(Exists(round_lots))
    if kind == Quote.Kind.ODD_LOT:
        return Q(is_odd_lot=True)
    return Q(is_odd_lot=False, is_index=kind == Quote.Kind.INDEX, is_warrant=kind == Quote.Kind.WARRANT)


def views(rows: list[Quote]) -> list[QuoteView]:
    healthy = (FeedState.FLOWING, FeedState.DEGRADED, FeedState.SCHEDULED)
    up = {each.feed.pk for each in health.of_feeds(protocol=Protocol.MAINBOARD) if each.state in healthy}
    ends = health.unfilled().values_list("run__feed", "run__stream").annotate(end=Max("last"))
    missing = {(feed, stream): end for feed, stream, end in ends}

    wrapped = Run.objects.filter(feed__enabled=True, is_current=True, next__gt=MODULUS)
    newest = {
        (feed, stream): next - 1 for feed, stream, next in wrapped.values_list("feed", "stream", "next")
    }
    halted = halts.in_force({row.symbol for row in rows})

    def view(row: Quote) -> QuoteView:
        frame = bytes(row.latest or row.master)
        stream = FRAMING.number(frame)[0] if frame else 0
        key, market = (row.feed_id, stream), stream // 100
        halt = (
            None if row.is_index else halted.get((market, row.symbol)) or halted.get((market, WHOLE_MARKET))
        )
        last_missing = missing.get(key, 0) if row.latest else 0
        return QuoteView(row, last_missing, row.feed_id not in up, newest.get(key, 0), halt)

    return [view(row) for row in rows]
