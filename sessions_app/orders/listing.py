"""Choosing orders, for the blotter, its export and the API alike."""

from datetime import date
from typing import Literal

from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from ninja import Field, Schema

from console.fields import half_width
from sessions_app import board
from sessions_app.blotter.pairs import order_line_of
from sessions_app.models import Book, Order, OrderState
from sessions_app.models.orders import WORKING


class Filters(Schema):
    line: str | None = Field(default=None, max_length=64)
    # "working" is all that is queued or may be standing at the venue.
    state: OrderState | Literal["working"] | None = None
    side: Literal["buy", "sell"] | None = None
    client_id: str | None = Field(default=None, max_length=64)
    # The start of a symbol, or a whole order number, account or client_id.
    q: str | None = Field(default=None, max_length=64)
    # Left out: the sessions now running, unless a client_id is asked for.
    trading_session: date | None = None


def orders(filters: Filters) -> QuerySet[Order]:
    found = Order.objects.prefetch_related("line", "book")
    if filters.trading_session or not filters.client_id:
        when = Q(trading_session=filters.trading_session) if filters.trading_session else Q(ends_at__gt=Now())
        found = found.filter(book__in=list(Book.objects.filter(when)))
    if filters.client_id:
        found = found.filter(client_id=filters.client_id)
    if filters.line:
        line = board.line_named(filters.line)
        found = found.filter(line__in={line, order_line_of(line) or line})
    if filters.state:
        found = found.filter(
            state__in=(OrderState.QUEUED, *WORKING) if filters.state == "working" else [filters.state]
        )
    if filters.side:
        found = found.filter(side=Order.Side[filters.side.upper()])
    if word := half_width(filters.q):
        match = (
            Q(symbol__startswith=word.upper()) | Q(order_no__in=[word, word.upper()]) | Q(client_id=filters.q)
        )
        found = found.filter(match | Q(account=int(word)) if word.isdecimal() and len(word) <= 10 else match)
    return found
