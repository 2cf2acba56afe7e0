"""Adds up a page of positions. The trading day, the legs and what is working are as limits count them."""

import re
import threading
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, DecimalField, F, Max, Q, QuerySet, Sum
from django.db.models.functions import Cast
from ninja import Field, Schema

from console import account_lists
from console.access import Actor
from console.errors import Invalid
from protocols.text import Text
from risk_app.limits import usage
from risk_app.limits.drafts import Catalogue, instruments_of
from risk_app.limits.ledger import ACTIVE, working_of
from risk_app.positions.position import Key, Position, Side
from risk_app.trading_day import Day
from sessions_app.models import Order, OrderNumberScope, ReferenceTable, StockTable
from sessions_app.orders import ownership, products

_GROUP = ("number_scope", "account", "symbol", "business", "side")
_AFTER = re.compile("([0-9]{1,10})/([^/]*)/(.*)")


class Filters(Schema):
    account: str | None = Field(None, max_length=32, description="1234567, or F123456/1234567.")
    product: str | None = Field(None, max_length=64, description="A contract, a symbol or a stock code.")
    trading_day: date | None = Field(None, ge=date(2000, 1, 1), le=date(2999, 1, 1))
    after: str | None = Field(None, max_length=100, description="From the `next` of the page before.")


class Page(NamedTuple):
    day: Day
    positions: list[Position]
    # The `after` of the next page, if there is one.
    following: str | None
    # How many opening positions each branch has.
    openings: dict[str, int]

    def with_uses(self) -> list[tuple[Position, list[usage.Use]]]:
        """Pair each position with the present use of its limits, unless this is some other day."""
        keys = [(each.broker, each.key.account, each.key.symbol) for each in self.positions]
        uses = usage.of_positions(keys) if keys and self.day.includes_tonight else {}
        return [(each, uses.get(key, [])) for each, key in zip(self.positions, keys, strict=True)]


class _Catalogues:
    """Keeps one catalogue until a reference file is loaded. Hold `lock` to use it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._version: object = None
        self._catalogue = Catalogue()

    def current(self) -> Catalogue:
        version = [each.objects.aggregate(Max("id"), Count("id")) for each in (ReferenceTable, StockTable)]
        if version != self._version:
            self._version, self._catalogue = version, Catalogue()
        return self._catalogue


_catalogues = _Catalogues()


def day_of(filters: Filters) -> Day:
    return Day.of(filters.trading_day) if filters.trading_day else Day.now()


def check(filters: Filters) -> None:
    """Raise Invalid as `page` would, with no query."""
    _read_after(filters.after)
    if filters.account is not None:
        account_lists.read_one(filters.account)
    if filters.product:
        products.read(filters.product)


def page(filters: Filters, limit: int, actor: Actor | None = None) -> Page:
    """In order of account, branch and symbol. Raises Invalid for a filter that cannot be read."""
    day, after = day_of(filters), _read_after(filters.after)
    scopes, product = day.scopes(), products.read(filters.product) if filters.product else None
    days_openings = day.opening_rows()
    is_working = Q(state__in=ACTIVE, number_scope__in=[scope for scope in scopes if day.is_open(scope)])
    orders = Order.in_scopes(scopes).filter(Q(filled__gt=0) | is_working)
    orders = _narrow(orders, "number_scope__broker", filters, product, after, actor)
    openings = _narrow(days_openings, "broker", filters, product, after, actor)
    if filters.account is None and (last := _last_account([orders, openings], limit)) is not None:
        orders, openings = orders.filter(account__lte=last), openings.filter(account__lte=last)

    quantities, prices = _quantities(orders), _prices(orders)
    held = list(openings.values_list("broker", "account", "symbol", "quantity", "price"))
    branches = dict(days_openings.order_by("broker").values_list("broker").annotate(Count("id")))
    with _catalogues.lock:
        tally = _Tally(day, scopes, _catalogues.current(), product, branches)
        for row in quantities:
            tally.add_orders(*row)
        for row in prices:
            tally.add_fills(*row)
        for row in held:
            tally.add_opening(*row)
    keys = sorted(key for key in tally.positions if after is None or key > after)
    following = str(keys[limit - 1]) if len(keys) > limit else None
    return Page(day, [tally.positions[key] for key in keys[:limit]], following, branches)


def _read_after(after: str | None) -> Key | None:
    if after is None:
        return None
    if not (match := _AFTER.fullmatch(after)):
        raise Invalid(Text("The filter %(name)s is not valid.", name="after"))
    return Key(int(match[1]), match[2], match[3])


def _narrow(
    rows: QuerySet[Any],
    branch_field: str,
    filters: Filters,
    product: str | None,
    after: Key | None,
    actor: Actor | None,
) -> QuerySet[Any]:
    if filters.account is not None:
        broker, number = account_lists.read_one(filters.account)
        rows = rows.filter(Q(**{branch_field: broker}) if broker else Q(), account=number)
    if product:
        rows = rows.filter(symbol__regex=products.pattern(product))
    if after:
        rows = rows.filter(account__gte=after.account)
    return rows.filter(ownership.matching(actor, broker=branch_field)) if actor else rows


def _last_account(sources: Sequence[QuerySet[Any]], limit: int) -> int | None:
    """Find the last account that a page can reach, so that no later one's rows are brought here."""
    # The first may have nothing left after the page before, and one more tells whether a page follows.
    wanted = limit + 2
    firsts = (
        rows.order_by("account").values_list("account", flat=True).distinct()[:wanted] for rows in sources
    )
    numbers = sorted(set[int]().union(*firsts))
    return numbers[wanted - 1] if len(numbers) >= wanted else None


def _quantities(orders: QuerySet[Order]) -> list[Any]:
    """Orders that `working_of` treats alike are added up first."""
    groups = orders.annotate(is_gone=Q(leaves=0)).values_list(*_GROUP, "state", "is_gone")
    return list(groups.annotate(*(Sum(name) for name in ("quantity", "filled", "leaves", "removed"))))


def _prices(orders: QuerySet[Order]) -> list[Any]:
    traded = orders.filter(filled__gt=0, decimals__isnull=False, fill__id__isnull=False, fill__voided_at=None)
    quantity = Cast("fill__quantity", DecimalField(max_digits=12, decimal_places=0))
    amounts = {
        "first": Sum(quantity * F("fill__price")),
        "second": Sum(quantity * F("fill__second_leg_price")),
    }
    return list(traded.values_list(*_GROUP, "decimals").annotate(priced=Sum("fill__quantity"), **amounts))


class _Tally:
    def __init__(
        self,
        day: Day,
        scopes: Sequence[OrderNumberScope],
        catalogue: Catalogue,
        product: str | None,
        branches_with_openings: dict[str, int],
    ) -> None:
        self._day, self._scopes, self._catalogue = day, {scope.pk: scope for scope in scopes}, catalogue
        self._product, self._opened = product, branches_with_openings
        self.positions: dict[Key, Position] = {}

    def add_orders(
        self, scope_id: int, account: int, symbol: str, business: str, side: int, *rest: Any
    ) -> None:
        (state, _, quantity, filled, leaves, removed), scope = rest, self._scopes[scope_id]
        removed = removed if instruments_of(scope).tracks_removed(business) else None
        working = working_of(state, quantity, filled, leaves, removed) if self._day.is_open(scope) else 0
        for _, own, units in self._sides(scope, account, symbol, business, side):
            own.filled += filled * units
            own.working += working * units

    def add_fills(
        self, scope_id: int, account: int, symbol: str, business: str, side: int, *rest: Any
    ) -> None:
        decimals, quantity, *amounts = rest
        for leg, own, units in self._sides(self._scopes[scope_id], account, symbol, business, side):
            own.priced += quantity * units
            own.amount += Decimal(amounts[leg] * units).scaleb(-decimals)

    def add_opening(
        self, broker: str, account: int, symbol: str, quantity: int, price: Decimal | None
    ) -> None:
        (leg,) = self._catalogue.held(symbol)
        position = self._position(Key(account, broker, leg.instrument.symbol))
        # Two rows meet here only if the file gave a product under both of its names.
        position.opening_price = None if position.opening else price
        position.opening = (position.opening or 0) + quantity

    def _sides(
        self, scope: OrderNumberScope, account: int, symbol: str, business: str, side: int
    ) -> Iterator[tuple[int, Side, int]]:
        """Yield each leg's number, its side of its position, and how many units a quantity of 1 is."""
        for number, leg in enumerate(self._catalogue.legs(scope, symbol, business)):
            if self._product is None or self._product in leg.products:
                name = leg.instrument.symbol
                position = self._position(Key(account, scope.broker or f"#{scope.member}", name))
                is_buy = (side == Order.Side.BUY) == (leg.sign > 0)
                units = self._units_a_lot(name) // leg.instrument.lot_size
                yield number, position.buys if is_buy else position.sells, units

    def _position(self, key: Key) -> Position:
        if key not in self.positions:
            opening = 0 if key.branch in self._opened else None
            self.positions[key] = Position(key, self._units_a_lot(key.symbol) > 1, opening)
        return self.positions[key]

    def _units_a_lot(self, symbol: str) -> int:
        return self._catalogue.held(symbol)[0].instrument.lot_size
