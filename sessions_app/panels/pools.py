from typing import Any

from sessions_app.orders import pool_status
from sessions_app.orders.pool_status import PoolState


def table(argument: str) -> dict[str, Any]:
    views = sorted(pool_status.views(), key=lambda view: PoolState.values.index(view.state))
    line_views = pool_status.line_views(views)
    return {"pools": [(view, view.members(line_views)) for view in views]}


def outages(argument: str) -> dict[str, Any]:
    """A kill switch has its own banner."""
    return {"views": [view for view in pool_status.views() if view.outage]}
