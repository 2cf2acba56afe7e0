"""Finding products, by the names on tickets and by the symbols in reports."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.db.models import Q, QuerySet
from django.db.models.functions import Left
from django.utils import timezone

from console.caching import cached
from console.errors import Invalid
from console.fields import half_width
from console.statements import AnyOf, Slot, Statement
from protocols.orders import Listing
from protocols.taifex import symbols
from protocols.taifex.layouts import LONG
from protocols.taifex.symbols import Symbol
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.models import Contract, Product, ReferenceTable

SHORT_IDS, LONG_IDS = "P08", "PA8"
CONTRACT_LENGTH = 3

_NAMED = Statement(
    lambda: Product.objects.filter(
        AnyOf("symbol", "symbols"), table__system_type=Slot("system_type")
    ).select_related("table")
)


@dataclass(frozen=True)
class Tradable:
    symbol: Symbol
    legs: list[Product]

    @property
    def decimals(self) -> int:
        return self.legs[0].decimals

    @property
    def listing(self) -> Listing:
        return Listing(self.symbol.text, self.decimals, self.legs[0].flow_group)

    @property
    def is_long(self) -> bool:
        return self.legs[0].table.code == LONG_IDS


def market(system_type: int) -> str:
    return f"taifex-{system_type}"


def flow_groups(system_type: int) -> list[int]:
    tables = ReferenceTable.objects.filter(system_type=system_type)
    return sorted({group for groups in tables.values_list("flow_groups", flat=True) for group in groups})


@cached
def tradable(system_type: int, typed: str) -> Tradable:
    symbol = symbols.parse(typed)
    # One query, so that both legs come from the same issue of the file.
    rows = _NAMED(system_type=system_type, symbols=list(symbol.legs))
    code = LONG_IDS if symbol.is_long else SHORT_IDS
    found = {product.symbol: product for product in rows if product.table.code == code}
    if len(found) < len(symbol.legs):
        loaded = set(ReferenceTable.objects.filter(system_type=system_type).values_list("code", flat=True))
        if LONG_IDS in loaded and SHORT_IDS not in loaded:
            code, found = LONG_IDS, {product.symbol: product for product in rows}
        file = f"{code}.{system_type}"
        if code not in loaded:
            raise Invalid(Text("No products are loaded for this line. Import %(file)s.", file=file))
        if unknown := [leg for leg in symbol.legs if leg not in found]:
            raise Invalid(Text("%(symbol)s is not in %(file)s.", symbol=unknown[0], file=file))
    first, last = found[symbol.legs[0]], found[symbol.legs[-1]]
    if (first.month or 0, first.last_day or 0) > (last.month or 0, last.last_day or 0):
        raise Invalid(Text("In %(symbol)s the leg that expires first must go first.", symbol=symbol.text))
    return Tradable(symbol, [found[leg] for leg in symbol.legs])


def identify(system_type: int, raw_symbols: Collection[bytes]) -> dict[bytes, Listing]:
    """Each is a report's symbol_type and sym."""
    read = {raw: LONG.read(raw[1:], {"symbol_type": raw[0]}) for raw in raw_symbols if raw}
    texts = {raw: sym["symbol"].replace("\0", " ").strip() for raw, sym in read.items() if "symbol" in sym}
    numbers = [sym[leg] for sym in read.values() if "pseq1" in sym for leg in ("pseq1", "pseq2")]
    wanted = Q(symbol__in=[first_leg(text) for text in texts.values()]) | Q(pseq__in=numbers)
    found = list(Product.objects.filter(wanted, table__system_type=system_type).select_related("table"))
    by_text = {product.symbol: product for product in found}
    # Numbers change between sessions, so an earlier session's table names nothing.
    today = SystemType(system_type).session_start(timezone.now())
    by_number = {(each.table.code, each.pseq): each for each in found if each.table.loaded_at >= today}

    def numbered(pseq: int, is_long: bool) -> Product | None:
        preferred, other = (LONG_IDS, SHORT_IDS) if is_long else (SHORT_IDS, LONG_IDS)
        return by_number.get((preferred, pseq)) or by_number.get((other, pseq))

    listings = {b"": Listing("")}
    for raw, sym in read.items():
        if raw in texts:
            text, product = texts[raw], by_text.get(first_leg(texts[raw]))
        else:
            product, second = (numbered(sym[leg], raw[0] > 2) for leg in ("pseq1", "pseq2"))
            text = product.symbol if product else ""
            if sym["pseq2"]:
                text = symbols.join(text, second.symbol if second else "", sym["comb_op"])
            if not text:
                text, product = "#{pseq1}/{pseq2}/{comb_op}".format(**sym).removesuffix("/0/0"), None
        listings[raw] = Listing(text, product.decimals, product.flow_group) if product else Listing(text)
    return listings


def named_now(system_type: int, shown: str) -> Listing:
    """A symbol that `identify` could not place, looked up again."""
    if not (numbers := re.fullmatch(r"#(\d+)(?:/(\d+)/(\d+))?", shown)):
        raw = b"\x02" + shown.encode(errors="replace")
    else:
        first, second, comb_op = (int(each or 0) for each in numbers.groups())
        raw = b"\x01" + LONG.write(
            {"pseq1": first, "pseq2": second, "leg_side": [0, 0], "comb_op": comb_op}, {"symbol_type": 1}
        )
    return identify(system_type, [raw])[raw]


def search(typed: str, system_type: int | None) -> QuerySet[Product]:
    """By part of a symbol, or by a contract's name or stock code in P09."""
    found = Product.objects.select_related("table").order_by("table__system_type", "symbol", "table__code")
    found = found.annotate(contract=Left("symbol", CONTRACT_LENGTH))
    if system_type:
        found = found.filter(table__system_type=system_type)
    for word in half_width(typed).upper().split():
        contracts = Contract.objects.filter(Q(name__icontains=word) | Q(stock_id=word))
        found = found.filter(Q(symbol__contains=word) | Q(contract__in=contracts.values("code")))
    return found


def first_leg(text: str) -> str:
    try:
        return symbols.parse(text).legs[0]
    except symbols.Unfit:
        return text


@contextmanager
def refusing_unfit() -> Iterator[None]:
    try:
        yield
    except symbols.Unfit as error:
        raise Invalid(error.text) from None
