"""Replays today's order events against one limit, to show how many orders it would have refused."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import QuerySet

from risk_app.limits import drafts, judging
from risk_app.limits.breaches import Breach
from risk_app.limits.drafts import BUY, Catalogue, Draft, Holder, Item, Leg
from risk_app.limits.index import Index
from risk_app.limits.judging import Judge
from risk_app.limits.ledger import is_only_cleared, working_of
from risk_app.limits.totals import Exposure, Totals
from risk_app.models import Limit
from risk_app.trading_day import Day
from sessions_app.models import Order, OrderEvent, OrderNumberScope
from sessions_app.orders import products, selectors

# The replay takes a few seconds for this many.
MAX_ORDERS = 50_000
EXAMPLES = 5

_TERMS = (
    "number_scope",
    "order_no",
    "client_id",
    "sender",
    "account",
    "symbol",
    "business",
    "side",
    "decimals",
)


class Preview(NamedTuple):
    # How many of today's orders the limit matches, and how many of those break it. A quote is one.
    matched: int
    broken: int
    examples: list[tuple[Order, Breach]]
    # False if only the day's first `MAX_ORDERS` were replayed.
    is_whole: bool


def of(limit: Limit) -> Preview:
    """Prices are compared with the reference files', since the feed's of the time are not at hand."""
    return _Replay(limit).run()


class _Replay:
    def __init__(self, limit: Limit) -> None:
        limit.id = limit.id or 0
        self._limit, self._index, self._day, self._catalogue = limit, Index([limit]), Day.now(), Catalogue()
        own = [each for each in self._day.scopes() if not is_only_cleared(each)]
        self._scopes = {each.pk: each for each in own if limit.broker in ("", each.broker)}
        self._totals = Totals()
        self._judge = Judge(self._totals, {}, lambda instrument: instrument.reference)

    def run(self) -> Preview:
        for broker, account, symbol, quantity in self._day.openings():
            legs = self._catalogue.held(symbol)
            self._totals.count(
                self._index, Holder(broker, account, ""), legs, True, Exposure(filled=quantity)
            )
        found = list(self._candidates().only(*_TERMS, "is_quote").order_by("id")[: MAX_ORDERS + 1])
        orders = {order.pk: order for order in found[:MAX_ORDERS]}
        counted: dict[int, tuple[int, int]] = {}
        matched, broken, examples = 0, 0, list[tuple[Order, Breach]]()
        sides: list[Order] = []
        for pk, kind, at, state, price, quantity, filled, leaves in self._events(orders):
            if not (order := orders.get(pk)):
                continue
            if kind != OrderEvent.Type.QUEUED:
                self._note(order, counted, working_of(state, quantity, filled, leaves, None), filled)
                continue
            order.price, order.quantity = price, quantity
            sides.append(order)
            if order.is_quote and len(sides) == 1:
                continue
            case = judging.case_of(self._draft(sides), self._index)
            breaches = [
                each for each in self._judge.weigh(case, int(at.timestamp() * 1000)) if not each.is_near
            ]
            self._judge.added.clear()
            matched, broken = matched + bool(case.legs), broken + bool(breaches)
            if breaches and len(examples) < EXAMPLES:
                examples.append((order, breaches[0]))
            for side in sides:
                if breaches and breaches[0].refuses:  # so it would never have traded
                    del orders[side.pk]
                else:
                    self._note(side, counted, side.quantity, 0)
            sides = []
        return Preview(matched, broken, examples, len(found) <= MAX_ORDERS)

    def _candidates(self) -> QuerySet[Order]:
        limit, found = self._limit, Order.in_scopes(self._scopes.values())
        if limit.account:
            found = found.filter(account=limit.account)
        if limit.sender:
            found = found.filter(sender__in=selectors.actor_names(limit.sender))
        if limit.product:
            found = found.filter(symbol__regex=products.pattern(limit.product))
        return found if limit.bounds_totals else found.exclude(client_id="")

    def _events(self, orders: dict[int, Order]) -> Iterator[tuple[Any, ...]]:
        events = OrderEvent.objects.filter(
            order__in=self._candidates().filter(pk__lte=max(orders, default=0))
        )
        if not self._limit.bounds_totals:
            events = events.filter(type=OrderEvent.Type.QUEUED)
        columns = ("order", "type", "at", "state", "price", "quantity", "filled", "leaves")
        return iter(events.exclude(type=OrderEvent.Type.SENT).order_by("id").values_list(*columns))

    def _draft(self, sides: list[Order]) -> Draft:
        terms = [drafts.terms_of(order, is_priced=bool(order.price)) for order in sides]
        items = [
            Item(*self._place(order), each.is_buy, each.quantity, each.price, each.quantity)
            for order, each in zip(sides, terms, strict=True)
        ]
        return Draft(items, drafts.describe(items[0].holder.broker, terms))

    def _note(self, order: Order, counted: dict[int, tuple[int, int]], working: int, filled: int) -> None:
        (old_working, old_filled), counted[order.pk] = counted.get(order.pk, (0, 0)), (working, filled)
        change = Exposure(working - old_working, filled - old_filled)
        self._totals.count(self._index, *self._place(order), order.side == BUY, change)

    def _place(self, order: Order) -> tuple[Holder, Sequence[Leg]]:
        scope: OrderNumberScope = self._scopes[order.number_scope_id]
        legs = self._catalogue.legs(scope, order.symbol, order.business)
        return Holder(scope.broker, order.account, order.sender), legs
