"""What every order of the trading day adds to the limits, held in memory and kept up from the order events.

An event only says which order to read again. So reading one twice does no harm, and nothing depends on the
order in which they commit. Nothing is counted until it is read back from the database, so a transaction
that rolls back leaves no trace.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Max
from django.utils import timezone

from console import statements
from console.errors import Refusal
from risk_app.limits import reading
from risk_app.limits.drafts import BUY, Catalogue, Holder, Item, instruments_of
from risk_app.limits.index import Index
from risk_app.limits.prices import ReferencePrices, Trade
from risk_app.limits.reading import Unread
from risk_app.limits.totals import Exposure, Totals
from risk_app.trading_day import LONGEST_BREAK, Day
from sessions_app.models import BlockTrade, Line, OrderNumberScope, Request
from sessions_app.orders import events
from sessions_app.orders.state import IN_DOUBT, OPEN, QUEUED, SENT

# An order's scope, account, sender, symbol, business and side. Orders that share them share the tuple.
Place = tuple[int, int, str, str, str, int]
ACTIVE = frozenset({QUEUED, SENT, IN_DOUBT, OPEN})


class Traits(NamedTuple):
    """What the day and the venue say of one scope's orders in one business."""

    is_open: bool
    counts: bool
    tracks_removed: bool
    may_grow: bool
    is_only_cleared: bool
    has_branch_code: bool


class Restarted(Exception):
    """The ledger must be read again: a new database server may have lost commits, or a branch has a code."""


def is_only_cleared(scope: OrderNumberScope) -> bool:
    """Say whether it is another firm's. Its accounts may have our clients' numbers."""
    return bool(scope.firm) and not Line.objects.filter(broker__startswith=scope.firm).exists()


def working_of(state: str, quantity: int, filled: int, leaves: int, removed: int | None) -> int:
    """Return how much of an order may still trade, or may have traded with no report read yet.

    `removed` is None where the venue does not keep it.
    """
    if state not in ACTIVE:
        return 0
    if removed is None and (leaves or state != IN_DOUBT):
        return leaves
    return max(leaves, quantity - (removed or 0) - filled)


class Ledger:
    """For one thread at a time. Never use it in a transaction that has written order events."""

    def __init__(self, day: Day, index: Index, catalogue: Catalogue, prices: ReferencePrices) -> None:
        self._day, self._index, self._catalogue, self._prices = day, index, catalogue, prices
        self.totals = Totals()
        self._scopes: dict[int, OrderNumberScope] = {}
        self._known_traits: dict[tuple[int, str], Traits] = {}
        self._places: dict[Place, Place] = {}
        # By id: each order's place, and what is working and filled. One that has neither is left out.
        self._orders: dict[int, tuple[Place, int, int]] = {}
        self._openings = day.openings()
        # The working orders that a reprice may make larger.
        self._growable: set[int] = set()
        # Block trades, and larger quantities that have been asked for. No order event tells of these.
        self._items: dict[int, Sequence[Item]] = {}
        self._extras: list[tuple[Item, Exposure]] = []
        self._load()

    def recount(self, index: Index) -> None:
        """Work the totals out again, for another set of limits."""
        self._index, self.totals = index, Totals()
        working, filled = Counter[Place](), Counter[Place]()
        for place, own_working, own_filled in self._orders.values():
            working[place] += own_working
            filled[place] += own_filled
        for place, quantity in working.items():
            self._count(place, quantity, filled[place])
        for broker, account, symbol, quantity in self._openings:
            legs = self._catalogue.held(symbol)
            self.totals.count(index, Holder(broker, account, ""), legs, True, Exposure(filled=quantity))
        self._count_extras(1)

    def follow(self) -> None:
        """Count everything that was committed before this call. It usually takes one statement."""
        while True:
            growable = set(self._growable)
            step = reading.step(self._unread, growable, self._last_old_block)
            if step.server != self._server:
                raise Restarted
            self._take(step.orders)
            self._unread.remove(step.event_ids)
            if len(step.event_ids) < reading.STEP and growable >= self._growable:
                self._take_extras(step.extras)
                return

    def tidy(self) -> None:
        """Follow, and stop waiting for events that were rolled back."""
        horizon = events.horizon() if self._unread.has_gaps else 0
        self.follow()
        self._unread.drop_through(horizon)

    def _load(self) -> None:
        self._server: str = statements.execute(f"SELECT {reading.SERVER}")[0][0]
        self._unread = Unread(events.horizon())
        old = BlockTrade.objects.filter(created_at__lt=timezone.now() - LONGEST_BREAK)
        self._last_old_block: int = old.aggregate(last=Max("pk"))["last"] or 0
        self.recount(self._index)
        for scope in self._day.scopes():
            for rows in reading.orders_in(scope.pk):
                self._take(rows)
        self._take(reading.lately_filled())

    def _take(self, rows: Iterable[list[Any]]) -> None:
        for pk, scope_id, account, sender, symbol, business, side, *standing, trade in rows:
            state, quantity, filled, leaves, removed = standing
            is_open, counts, tracks_removed, may_grow, is_cleared, has_code = self._traits(scope_id, business)
            if is_cleared and not sender:
                is_open = counts = False
            elif sender and not has_code and OrderNumberScope.objects.get(pk=scope_id).broker:
                raise Restarted
            working = working_of(state, quantity, filled, leaves, removed if tracks_removed else None)
            place = scope_id, account, sender, symbol, business, side
            self._replace(pk, place, working if is_open else 0, filled if counts else 0)
            if may_grow and working:
                self._growable.add(pk)
            elif may_grow:
                self._growable.discard(pk)
            if trade and len(legs := self._catalogue.legs(self._scope(scope_id), symbol, business)) == 1:
                at, price, decimals = trade
                self._prices.note_fill(legs[0].instrument.symbol, Trade(at, Decimal(price).scaleb(-decimals)))

    def _traits(self, scope_id: int, business: str) -> Traits:
        if not (known := self._known_traits.get((scope_id, business))):
            venue, day = instruments_of(scope := self._scope(scope_id)), self._day
            known = Traits(
                day.is_open(scope),
                day.counts(scope),
                venue.tracks_removed(business),
                venue.may_grow(business),
                is_only_cleared(scope),
                bool(scope.broker),
            )
            self._known_traits[scope_id, business] = known
        return known

    def _replace(self, pk: int, place: Place, working: int, filled: int) -> None:
        old_place, old_working, old_filled = self._orders.pop(pk, (place, 0, 0))
        if old_place != place:
            self._count(old_place, -old_working, -old_filled)
            old_working = old_filled = 0
        self._count(place, working - old_working, filled - old_filled)
        if working or filled:
            self._orders[pk] = self._places.setdefault(place, place), working, filled

    def _count(self, place: Place, working: int, filled: int) -> None:
        if working or filled:
            scope_id, account, sender, symbol, business, side = place
            legs = self._catalogue.legs(scope := self._scope(scope_id), symbol, business)
            holder = Holder(scope.broker, account, sender)
            self.totals.count(self._index, holder, legs, side == BUY, Exposure(working, filled))

    def _scope(self, pk: int) -> OrderNumberScope:
        if pk not in self._scopes:
            self._scopes[pk] = OrderNumberScope.objects.get(pk=pk)
        return self._scopes[pk]

    def _take_extras(self, rows: list[list[Any]]) -> None:
        if rows or self._extras:
            extras = [extra for row in rows for extra in self._extras_of(*row)]
            if extras != self._extras:
                self._count_extras(-1)
                self._extras = extras
                self._count_extras(1)

    def _extras_of(
        self, request_id: int, scope_id: int, order_id: int | None, is_filled: bool
    ) -> Iterator[tuple[Item, Exposure]]:
        scope = self._scope(scope_id)
        if not (self._day.counts(scope) if is_filled else self._day.is_open(scope)):
            return
        if request_id not in self._items:
            self._items[request_id] = self._read_items(request_id)
        counted = self._orders[order_id][1] if order_id in self._orders else 0
        for item in self._items[request_id]:
            if (more := item.adds - counted) > 0:
                yield item, Exposure(unreported=more) if is_filled else Exposure(working=more)

    def _read_items(self, request_id: int) -> Sequence[Item]:
        request = Request.objects.select_related("line", "number_scope", "order").get(pk=request_id)
        # One that went before there were limits may be in a layout that they cannot read.
        with suppress(Refusal):
            terms = instruments_of(request.number_scope).terms_of(request) or ()
            return self._catalogue.items_of(
                request, request.order.sender if request.order else request.actor, terms
            )
        return ()

    def _count_extras(self, sign: int) -> None:
        for item, exposure in self._extras:
            change = Exposure(*(sign * each for each in exposure))
            self.totals.count(self._index, item.holder, item.legs, bool(item.is_buy), change)
