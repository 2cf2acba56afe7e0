from collections import Counter
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django.db.models import Count
from django.db.models.functions import Now

from console.errors import NotFound
from console.live.topics import row_id
from sessions_app.blotter import follower, pairs
from sessions_app.market import states
from sessions_app.models import BlockTrade, Order
from sessions_app.models.orders import WORKING
from sessions_app.orders import listing, queue, trail

SHOWN_MISMATCHES = 20
SHOWN_STEPS = 200


def banner(argument: str) -> dict[str, Any]:
    awaiting = BlockTrade.objects.filter(state=BlockTrade.State.AWAITING, confirm_by__gt=Now())
    return {
        "is_late": follower.is_late(),
        "awaiting": list(awaiting[:3]),
    }


def summary(argument: str) -> dict[str, Any]:
    working = Order.objects.filter(state__in=WORKING, book__ends_at__gt=Now())
    counts = Counter(dict(working.values_list("state").annotate(Count("id"))))
    return {"counts": counts, "queued": queue.queued().count(), "states": states.latest()}


def blotter(argument: str) -> dict[str, Any]:
    query = dict(parse_qsl(argument))
    before = row_id(query.pop("before", ""))
    try:
        orders, older = listing.page(listing.Filters.model_validate(query), before)
    except (ValueError, NotFound):
        return {}
    return {"orders": orders, "older": urlencode({**query, "before": older}) if older else ""}


def mismatches(argument: str) -> dict[str, Any]:
    lone = [(each, each.order.prices_of(each.fill)) for each in pairs.lone_fills(SHOWN_MISMATCHES)]
    return {"lone": lone, "count": pairs.unmatched().count() if lone else 0}


def detail(argument: str) -> dict[str, Any]:
    if not (order := Order.objects.select_related("line", "book").filter(pk=row_id(argument)).first()):
        return {}
    steps = trail.of(order, SHOWN_STEPS)
    return {
        "order": order,
        "other_side": order.sides.exclude(pk=order.pk).first() if order.is_quote else None,
        "fills": [(fill.quantity, order.prices_of(fill)) for fill in order.distinct_fills],
        "steps": steps,
        "is_cut": len(steps) == SHOWN_STEPS,
    }
