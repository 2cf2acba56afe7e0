"""Chooses which of a pool's lines an order goes by."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import cast

from console.access import Actor
from console.caching import cached
from console.errors import Conflict, Invalid, NotFound, Refusal, TooMany
from protocols.text import Text, joined
from sessions_app.interfaces import FAMILIES, Routing
from sessions_app.interfaces.tickets import AccountTerms
from sessions_app.lines.pool_config import has_several_branches
from sessions_app.models import Line, Pool
from sessions_app.orders.gates import Gate
from sessions_app.orders.submissions import Submission

MAX_CAUSES = 4
_turns = itertools.count()


def usable_by(actor: Actor, name: str) -> tuple[Pool, list[Line]]:
    """Return a pool and its lines. A token that is limited to lines needs the use of them all."""
    if not (found := _named(name)):
        actor.require_every_line()
        raise NotFound(Text("No pool is named %(name)s.", name=name))
    if actor.lines is not None:
        for line in found[1]:
            actor.require_line(line.name)
    return found


def for_orders(actor: Actor, name: str) -> tuple[Pool, list[Line]]:
    pool, lines = usable_by(actor, name)
    if not lines:
        raise Conflict(Text("The pool %(name)s has no lines.", name=name))
    return pool, lines


@cached
def _named(name: str) -> tuple[Pool, list[Line]] | None:
    pool = Pool.objects.filter(name=name).first() if name.isprintable() else None
    return (pool, list(pool.lines.select_related("schedule"))) if pool else None


def routing_of(lines: Sequence[Line], gates: Mapping[int, Gate]) -> Routing:
    live_ids = {line.pk for line in lines if gates[line.pk].is_live and line.enabled}
    return FAMILIES[lines[0].venue.family].order_rules.routing(lines, live_ids)


def best_first(gates: Sequence[Gate]) -> list[Gate]:
    """Put sound lines first, then other live ones, each by the share of its flow limit that it would use.

    Equals take turns. An impaired line is still tried, since only an accepted order shows that it is well.
    """
    turn = next(_turns) % len(gates)
    return sorted(
        [*gates[turn:], *gates[:turn]],
        key=lambda gate: (not gate.is_sound, not gate.is_live, (gate.load + 1) / gate.capacity),
    )


class Chooser:
    """Chooses lines for one group of new orders, from the gates that were read for it."""

    def __init__(self, gates: Mapping[int, Gate]) -> None:
        self.gates = gates
        self._routings: dict[int, Routing] = {}

    def draft(self, submission: Submission, draft_on: Callable[[Gate], None]) -> None:
        """Call `draft_on` with each line that could carry it, best first, until one does not refuse."""
        if not submission.pool:
            draft_on(self.gates[submission.lines[0].pk])
            return
        refusals: list[tuple[Gate, Refusal]] = []
        for gate in best_first(
            [self.gates[line.pk] for line in self._lines_for(submission.pool, submission)]
        ):
            # Behind full queues, a line that is down would only hold the order until it is too late.
            if not gate.is_live and any(isinstance(refusal, TooMany) for _, refusal in refusals):
                break
            try:
                draft_on(gate)
            except Refusal as refusal:
                refusals.append((gate, refusal))
            else:
                return
        raise _most_useful(submission.pool, refusals)

    def _lines_for(self, pool: Pool, submission: Submission) -> Sequence[Line]:
        ticket = cast(AccountTerms, submission.ticket)
        if not ticket.broker and has_several_branches(submission.lines):
            text = Text(
                "The lines of %(name)s are of different branches (%(codes)s). Give broker.",
                name=pool.name,
                codes=", ".join(sorted({line.broker for line in submission.lines})),
            )
            raise Invalid(text)
        if pool.pk not in self._routings:
            self._routings[pool.pk] = routing_of(submission.lines, self.gates)
        submission.ticket = ticket = self._routings[pool.pk].complete(ticket)
        return self._routings[pool.pk].lines_for(ticket)


def _most_useful(pool: Pool, refusals: list[tuple[Gate, Refusal]]) -> Refusal:
    """A full queue is worth a retry, and a bad ticket must be corrected. Else list the lines' causes."""
    for kind in (TooMany, Invalid):
        if found := next((refusal for _, refusal in refusals if isinstance(refusal, kind)), None):
            return found
    ranked = sorted(
        refusals, key=lambda each: (not each[0].switch_id, not each[0].is_live, each[0].line.name)
    )
    causes = joined(list(dict.fromkeys(refusal.text for _, refusal in ranked))[:MAX_CAUSES])
    return Conflict(
        Text("No line of %(name)s can take this order. %(causes)s", name=pool.name, causes=causes)
    )
