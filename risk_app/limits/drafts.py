"""Requests and orders as limits see them, whatever their venue."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from console.caching import Cache
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.instruments import Instrument, Instruments, Terms
from sessions_app.models import Order, OrderNumberScope, Request
from sessions_app.orders import products
from sessions_app.orders.submissions import Submission

# Quantities are counted in millionths of a lot, so that odd lots add up with whole ones.
LOT = 1_000_000
# Callers choose the symbols.
MAX_SYMBOLS = 100_000
BUY, NEW, REPRICE = Order.Side.BUY.value, Request.Kind.NEW.value, Request.Kind.REPRICE.value


class Holder(NamedTuple):
    """Whose an order is. The sender is empty for another system's order, and for an opening position."""

    broker: str
    account: int
    sender: str


class Leg(NamedTuple):
    instrument: Instrument
    # 1 if it has the order's side, and -1 if it has the other.
    sign: int
    # The names by which a limit can select it.
    products: frozenset[str]
    # How many parts of a `LOT` a quantity of 1 is.
    weight: int


class Item(NamedTuple):
    """One side of an order or a quote, or one row of a block trade."""

    holder: Holder
    legs: Sequence[Leg]
    is_buy: bool | None
    quantity: int
    price: Decimal | None
    # How much it adds to what is working.
    adds: int


class Draft(NamedTuple):
    items: Sequence[Item]
    # The same for identical new orders, and empty for a change.
    terms: str


def instruments_of(scope: OrderNumberScope) -> Instruments:
    family = FAMILIES.get(scope.family)
    return family.order_rules.instruments if family else Instruments()


class Catalogue:
    """Remembers each symbol's legs. Make a new one when a reference file is loaded, or the day turns."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str, str], Sequence[Leg]] = {}
        # Its own, since the caller's may be older than the catalogue.
        self._cache = Cache()

    def legs(self, scope: OrderNumberScope, symbol: str, business: str) -> Sequence[Leg]:
        if (found := self._known.get(key := (scope.market, symbol, business))) is None:
            if len(self._known) > MAX_SYMBOLS:
                self._known = {}
            with self._cache.in_use():
                found = self._known[key] = _legs(symbol, instruments_of(scope).legs(*key))
        return found

    def held(self, symbol: str) -> Sequence[Leg]:
        """Return the one leg of an opening position."""
        if (found := self._known.get(key := ("", symbol, ""))) is None:
            known = (family.order_rules.instruments.held(symbol) for family in FAMILIES.values())
            with self._cache.in_use():
                found = self._known[key] = _legs(symbol, [(next(filter(None, known), Instrument(symbol)), 1)])
        return found

    def items_of(self, request: Request, sender: str, terms: Sequence[Terms]) -> list[Item]:
        """Each adds its whole quantity, if it has a side."""
        scope = request.number_scope
        return [
            Item(
                Holder(scope.broker, account, sender),
                self.legs(scope, symbol, request.business),
                is_buy,
                quantity,
                price,
                0 if is_buy is None else quantity,
            )
            for account, symbol, is_buy, quantity, price in terms
        ]

    def draft_of(self, submission: Submission) -> Draft:
        """Raises a Refusal if its terms cannot be read."""
        request, sender = submission.request, submission.actor.name
        assert request is not None
        terms = instruments_of(request.number_scope).terms_of(request)
        if request.kind != REPRICE or not (order := request.order):
            if terms is None:
                is_priced = getattr(submission.ticket, "type", "limit") == "limit"
                terms = [terms_of(order, is_priced=is_priced) for order in submission.orders]
            return Draft(self.items_of(request, sender, terms), describe(request.number_scope.broker, terms))
        if terms is None:
            price = getattr(submission.ticket, "price", None)
            terms = [Terms(order.account, order.symbol, order.side == BUY, order.leaves, price)]
        (item,) = self.items_of(request, sender, terms)
        # What a bid grows by counts for whoever placed it.
        owner, growth = item.holder._replace(sender=order.sender), item.quantity - order.leaves
        return Draft([item._replace(adds=0), *[item._replace(holder=owner, adds=growth)] * (growth > 0)], "")


def terms_of(order: Order, *, is_priced: bool = True) -> Terms:
    price = Decimal(order.price).scaleb(-(order.decimals or 0))
    has_price = is_priced and (order.price or order.is_spread)
    return Terms(order.account, order.symbol, order.side == BUY, order.quantity, price if has_price else None)


def describe(broker: str, terms: Sequence[Terms]) -> str:
    return ";".join(f"{broker} {each[0]} {each[1]} {each[2]} {each[3]} {each[4]}" for each in terms)


def _legs(symbol: str, found: Sequence[tuple[Instrument, int]]) -> Sequence[Leg]:
    names = [products.of(instrument.symbol) for instrument, _ in found]
    # A spread's own name selects both of its legs.
    shared = products.of(symbol).difference(*names)
    return [
        Leg(instrument, sign, own | shared, LOT // instrument.lot_size)
        for (instrument, sign), own in zip(found, names, strict=True)
    ]
