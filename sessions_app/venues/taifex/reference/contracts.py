"""Which contracts and outrights a symbol is in.

A stock's contract has two codes, such as CDF in P08 and `2330  SF` in PA8. Either stands for both.
"""

from django.db.models import OuterRef, Subquery

from console.caching import cached
from protocols.taifex import symbols
from sessions_app.models import Product


@cached
def products_of(symbol: str) -> frozenset[str]:
    try:
        legs = symbols.parse(symbol).legs
    except symbols.Unfit:
        return frozenset()
    names = {symbol, *legs, *map(symbols.contract_of, legs)} - {""}
    return frozenset(each for name in names for each in spellings(name))


def symbol_forms(product: str) -> list[str]:
    names = spellings(product)
    return [*names[1:], *(form for name in names for form in symbols.forms_with(name))]


def is_listed(product: str) -> bool:
    try:
        legs = symbols.parse(product).legs
    except symbols.Unfit:
        return False
    if symbols.contract_of(product) == product:
        return Product.objects.filter(symbol__regex=f"^{product}([0-9]{{5}})?[A-X][0-9]$").exists()
    return all(Product.objects.filter(symbol=leg).exists() for leg in legs)


def spellings(name: str) -> list[str]:
    """Return a contract or symbol as it is given, and then by its contract's other code, if it has one."""
    contract = symbols.contract_of(name)
    other = _other_code(contract) if contract else ""
    return [name, other + name.removeprefix(contract)] if other else [name]


@cached
def _other_code(contract: str) -> str:
    # Both files give a product one number. Numbers change daily, so the rest shows that they are of one day.
    same = {name: OuterRef(name) for name in ("table__system_type", "pseq", "last_day", "reference_price")}
    twins = Product.objects.filter(**same).exclude(table=OuterRef("table"))
    own = Product.objects.filter(symbol__startswith=contract).annotate(
        twin=Subquery(twins.values("symbol")[:1])
    )
    for symbol, twin in own.values_list("symbol", "twin")[:20]:
        other = symbols.contract_of(twin or "")
        is_same_series = other and twin.removeprefix(other) == symbol.removeprefix(contract)
        if is_same_series and len(other) != len(contract):
            return other
    return ""
