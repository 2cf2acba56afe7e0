"""The JSON routes. Each venue adds its own."""

from django.utils.module_loading import import_string
from ninja import Router

from sessions_app.interfaces import FAMILIES

_SHARED = [f"{__name__}.{part}.router" for part in ("lines", "kill_switches", "orders")]


def make_router() -> Router:
    router = Router()
    for path in (*_SHARED, *(path for family in FAMILIES.values() for path in family.routers)):
        router.add_router("", import_string(path))
    return router


router = make_router()
