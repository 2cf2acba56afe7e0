"""What "product" means to a kill switch, a limit or a search.

It is one symbol or stock code, or a name that a venue gives to several, such as the contract TXF.
An order is in a product if its symbol is, or if any leg of its spread is.
"""

import re

from console.errors import Invalid
from console.fields import half_width
from protocols.text import Text
from sessions_app.interfaces import FAMILIES

# None of these characters means anything in a regular expression.
_NAME = re.compile("[0-9A-Z][0-9A-Z /:-]{0,39}")


def read(typed: str) -> str:
    """Return the product's name as it is stored and compared. Raises Invalid. It needs no database."""
    name: str = half_width(typed).upper()
    if not _NAME.fullmatch(name):
        raise Invalid(
            Text("A product is a contract like TXF, a symbol like TXFA7, or a stock code like 2330.")
        )
    for family in FAMILIES.values():
        name = family.order_rules.spell_product(name)
    return name


def of(symbol: str) -> frozenset[str]:
    """Return the name of every product that an order in this symbol is in."""
    return frozenset({symbol}.union(*(each.order_rules.products_of(symbol) for each in FAMILIES.values())))


def pattern(name: str) -> str:
    """Return a regular expression, for Python or PostgreSQL, that matches the symbols in this product."""
    forms = (form for family in FAMILIES.values() for form in family.order_rules.symbol_forms(name))
    return f"^(?:{'|'.join([name, *forms])})$"


def is_listed(name: str) -> bool:
    """Say whether some venue may have this product, going by the reference files that are loaded."""
    return any(family.order_rules.may_list(name) for family in FAMILIES.values())
