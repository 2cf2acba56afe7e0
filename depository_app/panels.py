from typing import Any
from urllib.parse import parse_qsl, urlencode

from django.db.models import Q

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from depository_app import health, history
from depository_app.models import Transaction
from protocols.tdcc import documents

HISTORY_ROWS = 100
# A word search reads every value twice a second, so a page searches only this many rows and links to older
# ones.
SEARCH_WINDOW = 10_000
SHOWN_DOUBTS = 3


def register() -> None:
    registry.panels["tdcc-doubts"] = Panel("depository_app/panels/doubts.html", _doubts, "banner", order=40)
    registry.panels["tdcc-history"] = Panel("depository_app/panels/history.html", _history)
    registry.panels["tdcc-transaction"] = Panel("depository_app/panels/transaction.html", _transaction)


def _doubts(argument: str) -> dict[str, Any]:
    doubts = list(health.in_doubt().order_by("pk")[:SHOWN_DOUBTS])
    return {"doubts": doubts, "count": health.in_doubt().count() if doubts else 0}


def _history(argument: str) -> dict[str, Any]:
    query = dict(parse_qsl(argument))
    before = row_id(query.pop("before", ""))
    try:
        found = history.search(filters := history.Filters.model_validate(query))
    except ValueError:
        return {}
    earlier = Q(pk__lt=before) if before else Q()
    floor = _floor(earlier) if filters.q and not filters.day else 0
    rows = list(found.filter(earlier, pk__gte=floor)[: HISTORY_ROWS + 1])
    last = rows[-2].pk if len(rows) > HISTORY_ROWS else floor
    older = urlencode({**query, "before": last}) if last else ""
    return {"transactions": rows[:HISTORY_ROWS], "older": older}


def _floor(earlier: Q) -> int:
    """The oldest id in the window, or 0 if nothing lies beyond it."""
    ids = Transaction.objects.filter(earlier).order_by("-pk").values_list("pk", flat=True)
    edge = list(ids[SEARCH_WINDOW - 1 : SEARCH_WINDOW + 1])
    return edge[0] if edge[1:] else 0


def _transaction(argument: str) -> dict[str, Any]:
    among = Transaction.objects.select_related("depository").defer("reply", "items", "records")
    if not (found := among.filter(pk=row_id(argument)).first()):
        return {}
    return {
        "transaction": found,
        "is_in_doubt": health.in_doubt().filter(pk=found.pk).exists(),
        "request_text": documents.decode(bytes(found.request)),
    }
