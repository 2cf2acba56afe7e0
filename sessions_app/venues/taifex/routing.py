"""Which of a pool's systems takes an order: futures or options by its product, and then day or night."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from django.utils import timezone

from console.caching import cached
from console.errors import Invalid
from protocols.taifex.systems import SYSTEM_NAMES, SystemType
from protocols.text import Text, joined
from sessions_app.interfaces import Routing
from sessions_app.interfaces.tickets import AccountTerms
from sessions_app.models import Line, TradeStatus
from sessions_app.venues.taifex.market import states
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import TaifexSettings

IN_SESSION = (TradeStatus.PRE_OPEN, TradeStatus.NO_CANCELS, TradeStatus.OPEN, TradeStatus.HALTED)


class TaifexRouting(Routing):
    def __init__(self, lines: Sequence[Line], live_ids: Collection[int]) -> None:
        super().__init__(lines, live_ids)
        self._lines_of: dict[SystemType, list[Line]] = defaultdict(list)
        for line in lines:
            self._lines_of[TaifexSettings.of(line).system].append(line)
        now, open_lines = timezone.now(), {line.pk for line in lines if line.is_in_hours}
        in_hours = {key for key, own in self._lines_of.items() if any(each.pk in open_lines for each in own)}
        # For futures and for options: the system that is due by the schedules, or else by the clock,
        # and the other one if it is in its hours and logged on too.
        self._pairs: dict[bool, tuple[SystemType, SystemType | None]] = {}
        ranked = sorted(self._lines_of, key=lambda key: (key in in_hours, key.session_start(now), key))
        for system in reversed(ranked):
            if system.is_futures not in self._pairs:
                self._pairs[system.is_futures] = system, None
            elif system in in_hours and self._is_live(system):
                self._pairs[system.is_futures] = self._pairs[system.is_futures][0], system

    def lines_for(self, ticket: AccountTerms) -> Sequence[Line]:
        found = {system: _flow_group(system, ticket.symbol) for system in self._lines_of}
        listed = {system: group for system, group in found.items() if not isinstance(group, Text)}
        if not listed:
            causes = [cause for due, _ in self._pairs.values() if isinstance(cause := found[due], Text)]
            raise Invalid(joined(causes))
        return self._lines_of[self._choose(next(iter(listed)).is_futures, listed)]

    def systems(self) -> dict[Text, list[Line]]:
        chosen = [system for due, other in self._pairs.values() for system in self._in_use(due, other)]
        in_hours = {key: [line for line in self._lines_of[key] if line.is_in_hours] for key in chosen}
        return {SYSTEM_NAMES[key]: in_hours[key] for key in sorted(chosen, reverse=True) if in_hours[key]}

    def _in_use(self, due: SystemType, other: SystemType | None) -> list[SystemType]:
        """Return those of the two that `_choose` may give. Each numbers its flow groups in its own way."""
        if other is None:
            return [due]
        own, others = (
            [state in IN_SESSION for (system, _), state in self._states.items() if system == each]
            for each in (due, other)
        )
        if not any(others) or (all(own) if own else self._is_live(due)):
            return [due]
        return [other] if all(others) and not any(own) else [due, other]

    def _choose(self, is_futures: bool, flow_groups: Mapping[SystemType, int | None]) -> SystemType:
        """Choose day or night for a product, given its flow group at each system that lists it.

        Some products trade by day until 16:15, after the night system has opened. R12 tells which.
        Never go by which lines are up: the wrong session's exchange would only reject the order.
        """
        due, other = self._pairs[is_futures]
        if other is None or other not in flow_groups:
            return due
        others_state = self._states.get((other, flow_groups[other]))
        if due not in flow_groups:
            return due if others_state == TradeStatus.CLOSED else other
        own_state = self._states.get((due, flow_groups[due]))
        # A line that has just logged on has yet to hear.
        if own_state in IN_SESSION or (own_state is None and self._is_live(due)):
            return due
        return other if others_state in IN_SESSION else due

    def _is_live(self, system: SystemType) -> bool:
        return any(line.pk in self.live_ids for line in self._lines_of[system])

    @cached_property
    def _states(self) -> dict[tuple[int, int | None], int]:
        return {
            (TaifexSettings.of(state.line).system_type, state.flow_group): state.trade_status
            for state in states.latest()
        }


@cached
def _flow_group(system: SystemType, symbol: str) -> int | Text | None:
    """Return the product's flow group, or why the system does not have it. Either is remembered."""
    try:
        with products.refusing_unfit():
            return products.tradable(int(system), symbol).listing.flow_group
    except Invalid as error:
        return error.text
