"""Which routes are orders, which stop trading, and which take a file."""

from console.access import Permission
from console.capacity.workloads import Workload, allow_uploads, assign


def register() -> None:
    assign(Workload.KILL_SWITCH, "/api/v1/kill-switches(/.*)?", "/kill-switch/.*")
    assign(Workload.CANCELS, r"(/api/v1)?/(orders|block-trades)/\d+/(cancel|reduce|cancel-confirmation)")
    assign(
        Workload.ORDERS,
        "/api/v1/lines/[^/]+/(orders|quotes|quote-requests|messages|block-trades)",
        r"(/api/v1)?/(orders|block-trades)/(new|\d+/(reprice|query|confirm))",
    )
    allow_uploads(Permission.CONFIGURE, "/lines/import")
