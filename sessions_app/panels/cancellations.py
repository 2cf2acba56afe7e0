from typing import Any

from console.live.topics import row_id
from sessions_app.models import MassCancel
from sessions_app.orders import cancellations

SHOWN_ROWS = 50


def recent(argument: str) -> dict[str, Any]:
    return {"mass_cancels": list(MassCancel.objects.all()[:SHOWN_ROWS])}


def detail(argument: str) -> dict[str, Any]:
    if not (mass_cancel := MassCancel.objects.filter(pk=row_id(argument)).first()):
        return {}
    progress = cancellations.progress(mass_cancel)
    left = cancellations.open_orders(mass_cancel).prefetch_related("line").order_by("id")
    return {
        "mass_cancel": mass_cancel,
        "progress": progress,
        "ended": mass_cancel.total - progress.open_orders,
        "orders": list(left[:SHOWN_ROWS]) if progress.open_orders else [],
    }
