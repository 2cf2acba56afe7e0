"""Whether each pool can trade now. It asks the gates and the routing that an order would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from django.db import models
from django.db.models import Prefetch
from django.utils.translation import gettext_lazy as _

from protocols.text import NO_TEXT, Text, joined
from sessions_app.lines import board, pool_config
from sessions_app.lines.board import LineView
from sessions_app.models import Line, Pool
from sessions_app.orders import gates, pools
from sessions_app.orders.gates import Gate


class PoolState(models.TextChoices):
    # Problems first, which is how they sort.
    DOWN = "down", _("Cannot trade")
    BLOCKED = "blocked", _("Orders blocked")
    PARTIAL = "partial", _("Partly able to trade")
    READY = "ready", _("Can trade")
    SCHEDULED = "scheduled", _("Outside hours")

    @property
    def tone(self) -> str:
        return {"ready": "good", "partial": "warn", "scheduled": "idle"}.get(self.value, "bad")


@dataclass(frozen=True)
class Member:
    view: LineView
    gate: Gate
    # Whether a new order of its system would be sent by it now.
    takes_orders: bool

    @property
    def queued(self) -> int:
        return self.gate.waiting + self.gate.others_waiting

    @property
    def room(self) -> int | None:
        """How many more orders could leave this second, or None if it has no flow limit."""
        if not self.takes_orders:
            return 0
        return max(0, self.gate.capacity - self.gate.load) if self.gate.flow_limit else None


@dataclass(frozen=True)
class PoolView:
    pool: Pool
    lines: Sequence[Line]
    gates: Mapping[int, Gate]

    @cached_property
    def _systems(self) -> dict[Text, list[Gate]]:
        systems = pools.routing_of(self.lines, self.gates).systems() if self.lines else {}
        return {name: [self.gates[line.pk] for line in lines] for name, lines in systems.items()}

    @cached_property
    def outage(self) -> Text:
        """Name the systems that are in their hours and have no line that works."""
        down = [name for name, own in self._systems.items() if not any(gate.is_sound for gate in own)]
        texts = [Text("No working line for %(system)s.", system=name) for name in down]
        return joined(texts) if texts else NO_TEXT

    @cached_property
    def _blocks(self) -> list[Text]:
        return [
            Text("A kill switch blocks orders for %(system)s.", system=name)
            for name, own in self._systems.items()
            if any(gate.is_sound for gate in own) and not any(map(_is_open, own))
        ]

    @property
    def state(self) -> PoolState:
        if not self._systems:
            return PoolState.SCHEDULED if self.lines else PoolState.DOWN
        if not self.reason:
            return PoolState.READY
        if self._open_ids:
            return PoolState.PARTIAL
        return PoolState.BLOCKED if self._blocks else PoolState.DOWN

    @property
    def reason(self) -> Text:
        if not self.lines:
            return Text("The pool %(name)s has no lines.", name=self.pool.name)
        causes = [cause for cause in (self.outage, *self._blocks) if cause]
        return joined(causes) if causes else NO_TEXT

    @property
    def needs_broker(self) -> bool:
        return pool_config.has_several_branches(self.lines)

    @cached_property
    def _open_ids(self) -> set[int]:
        return {gate.line.pk for own in self._systems.values() for gate in own if _is_open(gate)}

    def members(self, line_views: Mapping[int, LineView]) -> list[Member]:
        ids = [line.pk for line in self.lines if line.pk in line_views]
        return [Member(line_views[pk], self.gates[pk], pk in self._open_ids) for pk in ids]


def _is_open(gate: Gate) -> bool:
    return gate.is_sound and not gate.switch_id


def of(pool: Pool, lines: Sequence[Line]) -> PoolView:
    return PoolView(pool, lines, gates.for_new_orders(lines))


def views() -> list[PoolView]:
    members = Prefetch("lines", Line.objects.select_related("schedule"))
    found = {pool: list(pool.lines.all()) for pool in Pool.objects.prefetch_related(members)}
    by_line = gates.for_new_orders({line for lines in found.values() for line in lines}) if found else {}
    return [PoolView(pool, lines, by_line) for pool, lines in found.items()]


def line_views(pool_views: Sequence[PoolView]) -> dict[int, LineView]:
    ids = {line.pk for view in pool_views for line in view.lines}
    return {view.line.pk: view for view in board.views(pk__in=ids)}
