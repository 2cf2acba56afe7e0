"""Stocks' trading units and reference prices, from T32 and T30, and the terms of bids."""

import re
from collections.abc import Sequence
from decimal import Decimal

from django.utils import timezone

from console.statements import Slot, Statement
from protocols.orders import Side
from protocols.twse import bids
from protocols.twse.markets import BUSINESSES
from sessions_app.interfaces.instruments import Instrument, Instruments, Terms
from sessions_app.models import Request, Stock
from sessions_app.venues.stock import day, sockets

# T32 lists only the stocks that differ.
USUAL_UNIT, USUAL_CURRENCY = 1000, "TWD"

_LISTED = Statement(
    lambda: Stock.objects.filter(symbol=Slot("symbol"), table__code__in=("T30", "T32")).select_related(
        "table"
    )
)


class StockInstruments(Instruments):
    def legs(self, market: str, symbol: str, business: str) -> Sequence[tuple[Instrument, int]]:
        exchange = market.partition("/")[0]
        rows = {row.table.code: row for row in _LISTED(symbol=symbol) if row.table.market == exchange}
        unit, prices = _unit(rows.get("T32")), rows.get("T30")
        is_todays = prices and prices.table.loaded_at >= day.session_start(timezone.now())
        is_in_shares = business in BUSINESSES and BUSINESSES[business].is_odd_lot
        instrument = Instrument(
            symbol,
            lot_size=unit if is_in_shares else 1,
            multiplier=Decimal(1 if is_in_shares else unit),
            currency=rows["T32"].currency if "T32" in rows else USUAL_CURRENCY,
            multiplier_file=f"T32.{exchange}",
            reference=(prices.reference or None) if prices and is_todays else None,
            reference_file=f"T30.{exchange}",
            is_on_feed=True,
        )
        return [(instrument, 1)]

    def held(self, symbol: str) -> Instrument | None:
        if not re.fullmatch("[0-9][0-9A-Z]{0,5}", symbol):
            return None
        units = (row for row in _LISTED(symbol=symbol) if row.table.code == "T32")
        return Instrument(symbol, lot_size=_unit(next(units, None)))

    def terms_of(self, request: Request) -> Sequence[Terms] | None:
        if not (business := BUSINESSES[request.business]).is_pass_through:
            return None
        if not (bid := bids.format_of(sockets.market_of(request.line), business)):
            return []  # with no layout, it may be a cancel
        body = request.body
        price = None if bid.is_fee else Decimal(body["PRICE"])
        return [Terms(int(body["IVACNO"]), body["STOCK-NO"], bid.side == Side.BUY, body["QUANTITY"], price)]

    def tracks_removed(self, business: str) -> bool:
        return not self.may_grow(business)

    def may_grow(self, business: str) -> bool:
        return business in BUSINESSES and BUSINESSES[business].is_pass_through


def _unit(listed: Stock | None) -> int:
    return (listed.shares_a_unit if listed else None) or USUAL_UNIT
