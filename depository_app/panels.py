from typing import Any
from urllib.parse import parse_qsl, urlencode

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from depository_app import history, standing
from depository_app.models import Transaction
from protocols.tdcc import documents

HISTORY_ROWS = 100
SHOWN_DOUBTS = 3


def register() -> None:
    registry.panels["tdcc-doubts"] = Panel("depository_app/panels/doubts.html", _doubts, "banner", order=40)
    registry.panels["tdcc-history"] = Panel("depository_app/panels/history.html", _history)
    registry.panels["tdcc-transaction"] = Panel("depository_app/panels/transaction.html", _transaction)


def _doubts(argument: str) -> dict[str, Any]:
    doubts = list(standing.in_doubt().order_by("pk")[:SHOWN_DOUBTS])
    return {"doubts": doubts, "count": standing.in_doubt().count() if doubts else 0}


def _history(argument: str) -> dict[str, Any]:
    query = dict(parse_qsl(argument))
    before = row_id(query.pop("before", ""))
    try:
        found = history.search(history.Filters.model_validate(query))
    except ValueError:
        return {}
    rows = list((found.filter(pk__lt=before) if before else found)[: HISTORY_ROWS + 1])
    older = urlencode({**query, "before": rows[-2].pk}) if len(rows) > HISTORY_ROWS else ""
    return {"transactions": rows[:HISTORY_ROWS], "older": older}


def _transaction(argument: str) -> dict[str, Any]:
    among = Transaction.objects.select_related("depository").defer("reply", "items", "records")
    if not (found := among.filter(pk=row_id(argument)).first()):
        return {}
    return {
        "transaction": found,
        "is_in_doubt": standing.in_doubt().filter(pk=found.pk).exists(),
        "request_text": documents.decode(bytes(found.request)),
    }
