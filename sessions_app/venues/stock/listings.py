"""What T30, T32, T33, O40 and O60 say of each stock."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone

from console.caching import cached
from console.errors import Invalid
from console.fields import half_width
from console.locks import alone_in_transaction
from protocols.records import Values
from protocols.text import Text
from protocols.twse.markets import FIXED_PRICE, Business
from sessions_app.models import Line, Stock, StockTable
from sessions_app.venues.rows import BATCH, unique
from sessions_app.venues.stock import day, sockets

FILES = {"regular": "T30", "fixed-price": "T33", "odd-lot": "O40", "intraday-odd-lot": "O60"}


def replace(code: str, market: str, records: Iterable[Values]) -> int:
    """Wholly, or not at all. Raises RecordError."""
    with alone_in_transaction(f"stocks:{code}.{market}"):
        StockTable.objects.filter(market=market, code=code).delete()
        table = StockTable.objects.create(market=market, code=code, records=0)
        rows = [
            Stock(
                table=table,
                symbol=each["STOCK-NO"],
                name=each.get("STOCK-NAME", "").strip(),
                reference=each.get("LDC-PRICE", each.get("CLOSE-PRICE")),
                ceiling=each.get("BULL-PRICE"),
                floor=each.get("BEAR-PRICE"),
                shares_a_unit=each.get("TRADE-UNIT"),
                currency=(each["CURRENCY"].strip().replace("NTD", "TWD") or "TWD")
                if "CURRENCY" in each
                else None,
            )
            for each in unique(records, "STOCK-NO")
        ]
        table.records = len(Stock.objects.bulk_create(rows, BATCH))
        table.save()
    return table.records


def check(line: Line, business: Business, symbol: str, price: Decimal | None) -> None:
    """Check against today's file. With none loaded, the exchange judges."""
    if not (stock := _listed(line, business, symbol)):
        return
    if price and stock.ceiling and stock.floor is not None and not stock.floor <= price <= stock.ceiling:
        raise Invalid(
            Text(
                "The price is outside today's limits, %(floor)s to %(ceiling)s.",
                floor=shown(stock.floor),
                ceiling=shown(stock.ceiling),
            )
        )


def check_closing_price(line: Line, symbol: str, limit: Decimal | None, *, is_buy: bool) -> None:
    """Check a fixed-price order against today's T33. A price that its caller gave is taken as a limit."""
    stock = _listed(line, FIXED_PRICE, symbol)
    if limit and stock and (close := stock.reference) and (close > limit if is_buy else close < limit):
        text = Text(
            "A fixed-price order trades at the close, %(close)s, which is worse than the price given.",
            close=shown(close),
        )
        raise Invalid(text)


def check_odd_lot(line: Line, symbol: str, shares: int) -> None:
    """An odd lot is less than one trading unit, and T32 lists the units that are not 1,000 shares."""
    stock = _stock(table, symbol) if (table := _todays(line, "T32")) else None
    if stock and stock.shares_a_unit and shares >= stock.shares_a_unit:
        raise Invalid(Text("An odd lot is up to %(most)s shares, for cash.", most=stock.shares_a_unit - 1))


def _listed(line: Line, business: Business, symbol: str) -> Stock | None:
    if not (table := _todays(line, FILES[business.name])):
        return None
    if not (stock := _stock(table, symbol)):
        raise Invalid(Text("Today's %(file)s does not list %(symbol)s.", file=str(table), symbol=symbol))
    return stock


def _todays(line: Line, code: str) -> StockTable | None:
    return _loaded_since(day.session_start(timezone.now()), sockets.market_of(line), code)


@cached
def _loaded_since(since: datetime, market: str, code: str) -> StockTable | None:
    return StockTable.objects.filter(loaded_at__gte=since, market=market, code=code).first()


@cached
def _stock(table: StockTable, symbol: str) -> Stock | None:
    return table.stocks.filter(symbol=symbol).first()


def search(word: str, code: str = "T30") -> QuerySet[Stock]:
    word = half_width(word)
    found = Stock.objects.filter(
        Q(symbol__startswith=word.upper()) | Q(name__icontains=word), table__code=code
    )
    return found.select_related("table").order_by("symbol", "table__market")


def present(stock: Stock) -> dict[str, Any]:
    prices = {"reference": stock.reference, "limit_up": stock.ceiling, "limit_down": stock.floor}
    table = {"market": stock.table.market, "file": str(stock.table), "loaded_at": stock.table.loaded_at}
    return (
        vars(stock) | table | {key: None if price is None else shown(price) for key, price in prices.items()}
    )


def shown(price: Decimal) -> str:
    return format(price.normalize(), "f")
