from collections import Counter
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django.db.models import Count
from django.db.models.functions import Now

from console.errors import Refusal
from console.live.topics import row_id
from sessions_app.journal import progress
from sessions_app.models import Order
from sessions_app.models.orders import WORKING
from sessions_app.orders import listing, queue, trail

SHOWN_STEPS = 200


def banner(argument: str) -> dict[str, Any]:
    return {"is_late": progress.is_late()}


def summary(argument: str) -> dict[str, Any]:
    working = Order.objects.filter(state__in=WORKING, number_scope__ends_at__gt=Now())
    counts = Counter(dict(working.values_list("state").annotate(Count("id"))))
    return {"counts": counts, "queued": queue.queued().count()}


def blotter(argument: str) -> dict[str, Any]:
    query = dict(parse_qsl(argument))
    before = row_id(query.pop("before", ""))
    try:
        orders, older = listing.page(listing.Filters.model_validate(query), before)
    except (ValueError, Refusal):
        return {}
    return {"orders": orders, "older": urlencode({**query, "before": older}) if older else ""}


def detail(argument: str) -> dict[str, Any]:
    if not (
        order := Order.objects.select_related("line", "number_scope").filter(pk=row_id(argument)).first()
    ):
        return {}
    steps = trail.of(order, SHOWN_STEPS)
    return {
        "order": order,
        "other_side": order.sides.exclude(pk=order.pk).first() if order.is_quote else None,
        "fills": [(fill, order.prices_of(fill)) for fill in order.fill_set.all()],
        "steps": steps,
        "is_cut": len(steps) == SHOWN_STEPS,
    }
