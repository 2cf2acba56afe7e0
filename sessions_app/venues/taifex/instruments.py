"""Products' sizes and reference prices, from P08 and P09, and the terms of block trades."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from console.caching import cached
from console.errors import Conflict
from console.statements import Slot, Statement
from protocols.orders import Side
from protocols.records import ENCODING, Group, Layout, RecordError, Values
from protocols.taifex import symbols
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.interfaces.instruments import Instrument, Instruments, Terms
from sessions_app.models import Contract, Product, Request
from sessions_app.venues.taifex.market.file_requests import layout_for
from sessions_app.venues.taifex.reference import contracts, products

_SYSTEMS = {products.market(system): system for system in SystemType}
_PRODUCT = Statement(
    lambda: Product.objects.filter(symbol=Slot("symbol"), table__system_type=Slot("system")).order_by(
        "-table"
    )
)
_IS_BUY = {"B": True, "S": False}


class TaifexInstruments(Instruments):
    def legs(self, market: str, symbol: str, business: str) -> Sequence[tuple[Instrument, int]]:
        try:
            parsed, system = symbols.parse(symbol), _system_for(market, symbol)
        except symbols.Unfit:  # another system's order, named by numbers that no file gives
            return super().legs(market, symbol, business)
        signs = [-1 if side == Side.SELL else 1 for side in parsed.leg_sides(Side.BUY)]
        return [(_instrument(system, leg), sign) for leg, sign in zip(parsed.legs, signs, strict=False)]

    def held(self, symbol: str) -> Instrument | None:
        is_ours = symbols.contract_of(symbol) and (
            symbol[0].isalpha() or len(symbol) > symbols.STOCK_CODE_LENGTH
        )
        return Instrument(_short_name(symbol)) if is_ours else None

    def terms_of(self, request: Request) -> Sequence[Terms] | None:
        if request.kind != Request.Kind.BLOCK:
            return None
        layout = layout_for(request.line, code := request.body["code"]).layout
        try:
            values = layout.read(request.body["data"].encode(ENCODING))[0]
            found = [_terms(request.number_scope.market, row) for row in _rows(layout, values, {})]
        except (RecordError, ValueError, ArithmeticError):
            found = []
        if not found:
            raise Conflict(
                Text("Limits need fields named symbol and qty in the layout of %(code)s.", code=code)
            )
        return found


def _system_for(market: str, symbol: str) -> SystemType:
    """A futures line carries block trades in options too."""
    own = _SYSTEMS[market]
    is_futures = own.is_futures and not symbols.is_option(symbol)
    return next(each for each in SystemType if (each.is_night, each.is_futures) == (own.is_night, is_futures))


def _short_name(symbol: str) -> str:
    return min(contracts.spellings(symbol), key=len)


def _instrument(system: SystemType, symbol: str) -> Instrument:
    product = _PRODUCT.first(symbol=symbol, system=int(system))
    contract = _contract(system, symbols.contract_of(name := _short_name(symbol)))
    return Instrument(
        name,
        multiplier=(contract.multiplier or None) if contract else None,
        currency=contract.currency if contract else None,
        multiplier_file=f"P09.{system}",
        reference=(product.reference or None) if product else None,
        reference_file=f"{products.SHORT_IDS}.{system}",
    )


@cached
def _contract(system: SystemType, code: str) -> Contract | None:
    return Contract.objects.filter(table__system_type=system, code=code).first()


def _rows(layout: Layout, values: Values, outer: Values) -> Iterator[Values]:
    """Yield each row that names a product and a quantity, with the fields of the rows that hold it."""
    row = outer | values
    if "symbol" in values and "qty" in row:
        yield row
    for group in layout.fields:
        if isinstance(group, Group):
            for inner in values[group.name]:
                yield from _rows(group.layout, inner, row)


def _terms(market: str, row: Values) -> Terms:
    symbol, price = row["symbol"].strip(), None if row.get("price") is None else Decimal(row["price"])
    if price is not None and not isinstance(row["price"], Decimal):  # scaled as an order's is
        product = _PRODUCT.first(symbol=products.first_leg(symbol), system=int(_system_for(market, symbol)))
        price = price.scaleb(-product.decimals) if product else None
    account = int(row.get("investor_acno") or 0)
    return Terms(account, symbol, _IS_BUY.get(row.get("side", "")), int(row["qty"]), price)
