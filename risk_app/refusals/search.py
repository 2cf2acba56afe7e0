"""Choosing refused orders, for the page and the API alike."""

from datetime import date, datetime, time

from django.db.models import Q, QuerySet
from django.utils import timezone
from ninja import Field, Schema

from console import account_lists
from console.fields import half_width
from risk_app.models import RefusedOrder, UnkeptRefusals
from sessions_app.orders import selectors


class Filters(Schema):
    sender: str = Field("", max_length=selectors.MAX_SENDER)
    account: str = Field("", max_length=32)
    client_id: str = Field("", max_length=64)
    status: int | None = Field(None, ge=400, le=599)
    # Each word is part of the cause, the start of the symbol, or the whole client_id, line or pool.
    q: str = Field("", max_length=100)
    # Taipei dates, both included.
    since: date | None = None
    until: date | None = None


def refusals(filters: Filters) -> QuerySet[RefusedOrder]:
    """Newest first."""
    found = RefusedOrder.objects.filter(_shared(filters, "at")).defer("words")
    if filters.account:
        broker, number = account_lists.read_one(filters.account)
        found = found.filter(Q(broker=broker) if broker else Q(), account=number)
    if filters.client_id:
        found = found.filter(client_id=filters.client_id)
    for word in filters.q.split():
        is_named = Q(client_id=word) | Q(destination=word) | Q(symbol__startswith=half_width(word).upper())
        found = found.filter(is_named | Q(words__icontains=word))
    return found


def unkept(filters: Filters) -> QuerySet[UnkeptRefusals]:
    """Their terms are not known, so only the sender, status and days narrow them."""
    return UnkeptRefusals.objects.filter(_shared(filters, "minute"))


def _shared(filters: Filters, when: str) -> Q:
    found, taipei = Q(status=filters.status) if filters.status else Q(), timezone.get_default_timezone()
    if filters.sender:
        found &= Q(sender__in=selectors.actor_names(selectors.read_sender(filters.sender)))
    if filters.since:
        found &= Q(**{f"{when}__gte": datetime.combine(filters.since, time.min, taipei)})
    if filters.until:
        found &= Q(**{f"{when}__lte": datetime.combine(filters.until, time.max, taipei)})
    return found
