"""The reference price: the latest fresh trade, on the feed or of our own, or else the day's from a file."""

import time
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone

from console import statements
from protocols.mainboard import formats
from sessions_app.interfaces.instruments import Instrument

FRESH_SECONDS = 60
# The feed's quotes are stored five times a second.
REREAD_SECONDS = 0.5
MAX_SYMBOLS = 50_000

# A trade has only a time of day. So the feed must have been heard lately, or it could be yesterday's.
_FEED_TRADES = """
    SELECT symbol, trade FROM marketdata_app_quote
    WHERE symbol = ANY(%(symbols)s) AND NOT is_odd_lot AND NOT is_index AND feed_id = ANY(ARRAY(
        SELECT feed_id FROM marketdata_app_run WHERE is_current AND heard_at > %(since)s
    ))
"""


class Trade(NamedTuple):
    # In seconds since 1970, by the venue's clock.
    at: float
    price: Decimal


class ReferencePrices:
    def __init__(self) -> None:
        self._own: dict[str, Trade] = {}
        self._feed: dict[str, Trade] = {}
        self._reread_at: dict[str, float] = {}

    def of(self, instrument: Instrument) -> Decimal | None:
        own = self._own.get(instrument.symbol)
        heard = self._feed.get(instrument.symbol) if instrument.is_on_feed else None
        if not (own or heard):
            return instrument.reference
        fresh = [trade for trade in (own, heard) if trade and is_fresh(trade.at)]
        return max(fresh).price if fresh else instrument.reference

    def note_fill(self, symbol: str, trade: Trade) -> None:
        known = self._own.get(symbol)
        if (
            trade.price > 0
            and is_fresh(trade.at)
            and not (known and is_fresh(known.at) and known.at > trade.at)
        ):
            self._own[symbol] = trade

    def read_feed(self, instruments: Iterable[Instrument]) -> None:
        """Run one statement for those that the feed has, unless they have all just been read."""
        now = time.monotonic()
        wanted = {each.symbol for each in instruments if each.is_on_feed}
        if due := [symbol for symbol in wanted if self._reread_at.get(symbol, now) <= now]:
            if len(self._reread_at) > MAX_SYMBOLS:
                self._reread_at = {}
            self._feed |= _feed_trades(due)
            self._reread_at |= dict.fromkeys(due, now + REREAD_SECONDS)


def is_fresh(at: float) -> bool:
    return abs(time.time() - at) <= FRESH_SECONDS


def _feed_trades(symbols: Collection[str]) -> dict[str, Trade]:
    since = datetime.fromtimestamp(time.time() - FRESH_SECONDS, UTC)
    midnight = timezone.localtime().replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
    trades = []
    for symbol, frame in statements.execute(_FEED_TRADES, {"symbols": symbols, "since": since}):
        fields = formats.fields_or_empty(bytes(frame))
        clock, price = fields.get("time", ""), (fields.get("trade") or {}).get("price")
        if price and clock[:6].isdecimal():
            at = midnight + 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + int(clock[4:6])
            trades.append((Trade(at, price), symbol))
    return {symbol: trade for trade, symbol in sorted(trades) if is_fresh(trade.at)}
