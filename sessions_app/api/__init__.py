"""The JSON routes. Each venue adds its own."""

from django.utils.module_loading import import_string
from ninja import Router

from sessions_app.interfaces import FAMILIES

_SHARED = [
    f"{__name__}.{part}.router"
    for part in ("lines", "kill_switches", "orders", "order_events", "cancellations", "pools", "line_actions")
]
# OpenAPI names an operation by its function's module, and generated clients name their methods so.
# These functions have moved, and keep the names that they were released with.
_RELEASED_IN = {
    "block_trades": (
        *("submit_block_trade", "list_block_trades", "get_block_trade", "confirm_block_trade"),
        "change_block_trade",
    ),
    "market": ("list_states", "list_notices", "request_file", "list_products", "list_stocks"),
    "orders": ("place_quote", "request_quote", "pass_message", "list_mismatches"),
}


def make_router() -> Router:
    router = Router()
    for path in (*_SHARED, *(path for family in FAMILIES.values() for path in family.routers)):
        router.add_router("", part := import_string(path))
        if path.startswith("sessions_app."):
            _keep_operation_ids(part)
    return router


def _keep_operation_ids(router: Router) -> None:
    ids = {name: f"sessions_app_api_{part}_{name}" for part, names in _RELEASED_IN.items() for name in names}
    for operation in (each for view in router.path_operations.values() for each in view.operations):
        operation.operation_id = ids.get(operation.view_func.__name__, operation.operation_id)


router = make_router()
