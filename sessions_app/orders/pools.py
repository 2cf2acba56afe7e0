"""Chooses which of a pool's lines an order goes by."""

from collections.abc import Iterable

from console.caching import cached
from console.errors import Conflict, NotFound
from protocols.text import Text
from sessions_app.models import Line, Pool
from sessions_app.orders.gates import Gate


@cached
def named(name: str) -> tuple[Pool, list[Line]]:
    if not (pool := name.isprintable() and Pool.objects.filter(name=name).first()):
        raise NotFound(Text("No pool is named %(name)s.", name=name))
    if not (lines := list(pool.lines.select_related("schedule"))):
        raise Conflict(Text("The pool %(name)s has no lines.", name=name))
    return pool, lines


def best_first(gates: Iterable[Gate]) -> list[Gate]:
    return sorted(gates, key=lambda gate: (not gate.is_live, gate.is_impaired, gate.waiting))
