"""Choosing orders, for the blotter, its export and the API alike."""

from datetime import date
from typing import Literal, NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Now
from ninja import Field, Schema

from console.fields import half_width
from sessions_app.lines import board
from sessions_app.models import Order, OrderNumberScope, OrderState
from sessions_app.models.orders import SCOPE_ID, WORKING
from sessions_app.orders import products, queue, selectors

PAGE = 100
# A page reads this many orders at most for a filter that no index serves, then offers to go on.
SEARCH_WINDOW = 200_000


class Filters(Schema):
    line: str | None = Field(default=None, max_length=64)
    # "working" is all that is queued or may be standing at the venue.
    state: OrderState | Literal["working"] | None = None
    side: Literal["buy", "sell"] | None = None
    client_id: str | None = Field(default=None, max_length=64)
    # Its number, or its branch's code and its number: 1234567 or F123456/1234567.
    account: str | None = Field(default=None, max_length=32)
    # A token's or a user's name.
    sender: str | None = Field(default=None, max_length=selectors.MAX_SENDER)
    # A contract, a symbol or a stock code. Spreads that have it as a leg match too.
    product: str | None = Field(default=None, max_length=64)
    # The start of a symbol, or a whole order number, account or client_id.
    q: str | None = Field(default=None, max_length=64)
    # Left out: the sessions now running, unless a client_id is asked for.
    trading_session: date | None = None


class Page(NamedTuple):
    orders: list[Order]
    # The id to look before for the next page, if anything is older.
    older: int | None


def orders(filters: Filters) -> QuerySet[Order]:
    return _choose(filters)[0]


def unfinished(filters: Filters) -> QuerySet[Order]:
    """Return those of the orders that are queued or may be standing at the venue."""
    return orders(filters).prefetch_related(None).filter(_is_in_state("working"), leaves__gt=0)


def page(filters: Filters, before: int | None) -> Page:
    """Newest first. It is read twice a second for as long as anyone watches, so its work is bounded."""
    found, ids = _choose(filters)
    found = (found.filter(pk__lt=before) if before else found).order_by("-id")
    floor = min(before or ids.stop, ids.stop) - SEARCH_WINDOW
    is_cut = floor > ids.start and _needs_scan(filters)
    newest = list((found.filter(pk__gte=floor) if is_cut else found)[: PAGE + 1])
    if len(newest) > PAGE:
        return Page(newest[:PAGE], newest[PAGE - 1].pk)
    if is_cut and filters.q and not before:
        # An index finds these, however far back. Not sorted in SQL, which would tempt the planner to a scan.
        named = found.filter(Q(_is_numbered(filters.q), holds_number=True) | Q(client_id=filters.q))
        newest += sorted(named.filter(pk__lt=floor).order_by(), key=lambda order: -order.pk)
    return Page(newest, floor if is_cut else None)


def _needs_scan(filters: Filters) -> bool:
    is_indexed = filters.client_id or filters.state in ("working", OrderState.QUEUED, *WORKING)
    terms = (filters.q, filters.state, filters.side, filters.account, filters.sender, filters.product)
    return not is_indexed and any(terms)


def _choose(filters: Filters) -> tuple[QuerySet[Order], range]:
    """The orders, and the ids that their sessions span."""
    found, ids = Order.objects.prefetch_related("line", "number_scope", "fill_set"), range(0)
    if filters.trading_session or not filters.client_id:
        scope_ids, ids = _scopes(filters.trading_session)
        found = found.filter(number_scope__in=scope_ids, pk__gte=ids.start, pk__lt=ids.stop)
    if filters.client_id:
        found = found.filter(client_id=filters.client_id)
    if filters.line:
        line = board.on_record(filters.line)
        found = found.filter(line__in={line, line.venue.original_of(line) or line})
    if filters.state:
        found = found.filter(_is_in_state(filters.state))
    if filters.side:
        found = found.filter(side=Order.Side[filters.side.upper()])
    if filters.account:
        number, broker = selectors.read_account(filters.account)
        found = found.filter(Q(number_scope__broker=broker) if broker else Q(), account=number)
    if filters.sender:
        found = found.filter(sender__in=selectors.actor_names(selectors.read_sender(filters.sender)))
    if filters.product:
        found = found.filter(symbol__regex=products.pattern(products.read(filters.product)))
    if filters.q and (word := half_width(filters.q)):
        match = Q(symbol__startswith=word.upper()) | _is_numbered(word) | Q(client_id=filters.q)
        found = found.filter(match | Q(account=int(word)) if word.isdecimal() and len(word) <= 10 else match)
    return found, ids


def _scopes(trading_session: date | None) -> tuple[list[int], range]:
    """Their ids, and the span of their orders' ids, which keeps a query off every other day's."""
    # A range, not an equality, so that no index but order_by_scope has this order.
    own = Order.objects.alias(key=SCOPE_ID).filter(key__gte=OuterRef("pk"), key__lte=OuterRef("pk"))
    scopes = (
        OrderNumberScope.objects.filter(
            Q(trading_session=trading_session) if trading_session else Q(ends_at__gt=Now())
        )
        .annotate(first=Subquery(own.order_by("key", "id").values("pk")[:1]))
        .annotate(last=Subquery(own.order_by("-key", "-id").values("pk")[:1]))
    )
    if not (spans := [row for row in scopes.values_list("pk", "first", "last") if row[1]]):
        return [], range(0)
    scope_ids, firsts, lasts = zip(*spans, strict=True)
    return list(scope_ids), range(min(firsts), max(lasts) + 1)


def _is_in_state(state: str) -> Q:
    if state not in ("working", OrderState.QUEUED):
        return Q(state=state)
    # Queued orders have no index of their own, but their requests have.
    client_ids = list(queue.queued().exclude(client_id="").values_list("client_id", flat=True))
    is_queued = Q(state=OrderState.QUEUED, client_id__in=client_ids) & ~Q(client_id="")
    return is_queued | Q(state__in=WORKING) if state == "working" else is_queued


def _is_numbered(typed: str) -> Q:
    word = half_width(typed)
    return Q(order_no__in=[word, word.upper()])
