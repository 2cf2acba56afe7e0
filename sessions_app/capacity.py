"""Which routes are orders, which stop trading and which take a file, and what the gateway keeps in memory."""

from console import caching, registry
from console.access import Permission
from console.capacity.workloads import Workload, allow_uploads, assign
from console.models import ApiToken, Schedule
from sessions_app.models import Line, Pool, ReferenceTable, StockTable


def register() -> None:
    assign(Workload.KILL_SWITCH, "/api/v1/kill-switches(/.*)?", "/kill-switch/.*")
    assign(Workload.CANCELS, r"(/api/v1)?/(orders|block-trades)/\d+/(cancel|reduce|cancel-confirmation)")
    assign(Workload.CANCELS, "(/api/v1)?/order-cancellations(/new)?")
    assign(
        Workload.ORDERS,
        "/api/v1/lines/[^/]+/(orders|quotes|quote-requests|messages|block-trades)",
        "/api/v1/pools/[^/]+/orders",
        r"(/api/v1)?/(orders|block-trades)/(new|\d+/(reprice|query|confirm))",
    )
    allow_uploads(Permission.CONFIGURE, "/lines/import")
    for destination in ("lines/(?P<line>[^/]+)", "pools/(?P<pool>[^/]+)"):
        registry.direct_routes[f"/api/v1/{destination}/orders"] = "sessions_app.api.gateway.place"
    registry.direct_routes["/api/v1/kill-switches"] = "sessions_app.api.kill_switches.engage_directly"
    caching.watch(ApiToken, Line, Schedule, Pool, Pool.lines.through, ReferenceTable, StockTable)
