"""What a caller gives for a block trade, checked against whatever layout the site has."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from console.errors import Invalid
from console.fields import half_width
from protocols.records import FILLER, Field, Group, Layout, Values
from protocols.taifex import symbols
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.interfaces.tickets import read_price
from sessions_app.models import Contract, Line
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import TaifexSettings

# twlink fills these in, and the counts of groups. The caller gives the rest.
OUR_FIELDS = ("code", "ExecType", "number", "fcm_id", "cm_id", FILLER)
MAX_ROWS = 50


def callers_fields(layout: Layout) -> list[Field | Group]:
    ours = {*OUR_FIELDS, *(group.count for group in layout.groups)}
    return [field for field in layout.fields if field.name not in ours and isinstance(field, Field | Group)]


def checked(line: Line, layout: Layout, given: Mapping[str, Any], broker: str = "") -> Values:
    """Fields named symbol, price, qty and investor_acno are checked as an order's are."""
    wanted = {field.name: field for field in callers_fields(layout)}
    if stray := given.keys() - wanted.keys():
        raise Invalid(Text("%(field)s has no place in this request.", field=min(stray)))
    values: Values = {}
    for name, field in wanted.items():
        value = given.get(name)
        if isinstance(field, Group):
            if not isinstance(value, list) or not 0 < len(value) <= MAX_ROWS:
                raise Invalid(Text("%(field)s is a list of 1 to %(most)s rows.", field=name, most=MAX_ROWS))
            values[name] = [checked(line, field.layout, row, broker) for row in value]
        elif value in (None, "") or isinstance(value, list) or (name == "qty" and not str(value).strip("0")):
            raise Invalid(Text("%(field)s is missing.", field=name))
        else:
            text = half_width(str(value))
            values[name] = text if name == "investor_flag" else text.upper()
    if "investor_acno" in values:
        values["investor_acno"] = symbols.account_number(broker or line.broker, values["investor_acno"])
    if (
        re.fullmatch("[0-9]{1,12}", values.get("qty", "1")) is None
        or int(values.get("qty", 1)) > TaifexSettings.of(line).max_block_quantity
    ):
        raise Invalid(
            Text(
                "qty is a whole number, within this line's limit of %(most)s.",
                most=TaifexSettings.of(line).max_block_quantity,
            )
        )
    if "symbol" in values:
        product = _product(line, values["symbol"])
        values["symbol"] = product.symbol.text
        if isinstance(price := wanted.get("price"), Field) and not price.decimals:
            try:
                values["price"] = symbols.scale(read_price(values["price"]), product.decimals)
            except ValueError:
                raise Invalid(Text("Write a price like 17234.5.")) from None
    return values


def subjects(values: Values) -> Iterator[dict[str, Any]]:
    """Yield the accounts and symbols in what `checked` returned, as `Request.subjects` keeps them."""
    if "investor_acno" in values or "symbol" in values:
        yield {"account": values.get("investor_acno"), "symbol": values.get("symbol")}
    for rows in values.values():
        for row in rows if isinstance(rows, list) else ():
            yield from subjects(row)


def _product(line: Line, symbol: str) -> products.Tradable:
    """A futures line carries combinations and declarations of options too."""
    own = TaifexSettings.of(line).system
    is_futures = own.is_futures and not symbols.is_option(symbol)
    system = next(
        each for each in SystemType if (each.is_night, each.is_futures) == (own.is_night, is_futures)
    )
    product = products.tradable(system, symbol)
    contract = Contract.objects.filter(code=product.symbol.text[:3], table__system_type=system).first()
    if contract and not contract.allows_block_trades:
        raise Invalid(Text("By P09, %(symbol)s is not open to block trades.", symbol=product.symbol.text))
    return product
