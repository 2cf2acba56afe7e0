"""Whether a line can take a request now."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.utils import timezone

from console import statements
from console.bulk import as_array
from console.caching import cached
from console.errors import Conflict, TooMany
from protocols.flow import FlowLimiter, Priority
from protocols.text import NO_TEXT, Text
from sessions_app.lines import blocking
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import KillSwitch, Line, LineState, LineStatus, OrderNumberScope, Request
from sessions_app.orders import queue

MAX_SPACED_QUEUE = 20

# A JSON list with each line's id, and then its `Gate` fields.
READ = f"""
    SELECT json_agg(json_build_array(
        status.line_id, {blocking.switch_on("status.line_id")}, status.state,
        status.state = 'live' AND status.lease_until > statement_timestamp(), status.is_impaired,
        status.field_errors, coalesce(status.gauges -> 'flow_limit', '0'), queued.alike,
        coalesce(status.gauges -> 'flow_used', '0'), queued.total - queued.alike
    )) FROM sessions_app_linestatus AS status, LATERAL (
        SELECT count(*) AS total, count(*) FILTER (WHERE adds_risk = %(adds_risk)s) AS alike
        FROM sessions_app_request
        WHERE line_id = status.line_id AND state = 'queued' AND kind = ANY(%(kinds)s::text[])
          AND send_by > %(now)s
    ) AS queued WHERE status.line_id = ANY(%(lines)s::int8[])
"""
_UNSPACED = "{" + ",".join(kind for kind in Request.Kind.values if kind not in queue.SPACED) + "}"


@dataclass(eq=False)
class Gate:
    """How one line stands, for one kind of request. Intake reads it under the line's lock."""

    line: Line
    now: datetime
    switch_id: int | None
    state: str
    is_live: bool
    is_impaired: bool
    field_errors: int
    # Messages a second, or 0 for no limit.
    flow_limit: int
    # How many requests of this kind are queued on it.
    waiting: int
    # What else uses its flow limit: the messages of the last second, and the rest of its queue.
    flow_used: int
    others_waiting: int

    @property
    def load(self) -> int:
        return self.flow_used + self.waiting + self.others_waiting

    @cached_property
    def capacity(self) -> int:
        """How many orders its flow limit allows in a second."""
        return FlowLimiter(self.flow_limit).room(Priority.ORDINARY, 0)

    @cached_property
    def is_sound(self) -> bool:
        """Whether an order that is queued on it will leave, and the venue is not turning them away."""
        is_kept_for_cancels = self.field_errors and self._counters.reason_to_refuse()
        return bool(self.is_live) and not (self.is_impaired or self._closure or is_kept_for_cancels)

    def check(self, kind: str, *, adds_risk: bool) -> None:
        """Raise a Refusal if the line cannot take such a request."""
        line = self.line
        if adds_risk and self.switch_id:
            raise blocked_by(self.switch_id)
        if self._closure:
            raise Conflict(self._closure)
        if kind == Request.Kind.CANCEL:
            return
        if self.field_errors and (reason := self._counters.reason_to_refuse(adds_risk=adds_risk)):
            raise Conflict(reason)
        if self.waiting >= (MAX_SPACED_QUEUE if kind in queue.SPACED else line.max_queue):
            raise TooMany(
                Text(
                    "The queue of %(name)s is full: %(count)s are waiting.",
                    name=line.name,
                    count=self.waiting,
                )
            )

    def scope(self, broker: str | None) -> OrderNumberScope:
        """Return the present scope of the line's own branch, or of `broker`'s."""
        return _scope(self.line, broker, self._trading_session)

    @cached_property
    def _closure(self) -> Text:
        line = self.line
        if missing := line.venue.missing(line):
            return missing
        if not line.enabled or self.state == LineState.NEEDS_ATTENTION:
            return Text("%(name)s is stopped, or needs attention.", name=line.name)
        return NO_TEXT if line.is_in_hours else Text("%(name)s is outside its hours.", name=line.name)

    @cached_property
    def _counters(self) -> LockoutCounters:
        return LockoutCounters(self.line, LineStatus.objects.get(line=self.line))

    @cached_property
    def _trading_session(self) -> date:
        return self.line.venue.trading_session(self.line, self.now)


def parameters(lines: Collection[Line], kind: str, *, adds_risk: bool) -> dict[str, Any]:
    # Orders and changes share one queue; each spaced kind has its own.
    kinds = f"{{{kind}}}" if kind in queue.SPACED else _UNSPACED
    return {
        "lines": as_array(line.pk for line in lines),
        "kinds": kinds,
        "adds_risk": adds_risk,
        "now": timezone.now(),
    }


def from_rows(lines: Collection[Line], rows: list[Any] | None) -> dict[int, Gate]:
    """Make the gates, by line id, from the result of `READ`."""
    by_id, now = {line.pk: line for line in lines}, timezone.now()
    return {line_id: Gate(by_id[line_id], now, *values) for line_id, *values in rows or ()}


def for_new_orders(lines: Collection[Line]) -> dict[int, Gate]:
    """Read the lines' gates without their locks."""
    ((rows,),) = statements.execute(READ, parameters(lines, Request.Kind.NEW, adds_risk=True))
    return from_rows(lines, rows)


def blocked_by(switch_id: int) -> Conflict:
    return Conflict(_describe_block(switch_id))


@cached
def _describe_block(switch_id: int) -> Text:
    """None of these facts ever changes."""
    switch = KillSwitch.objects.get(pk=switch_id)
    return Text(
        "A kill switch on %(scope)s blocks this order. %(name)s engaged it: %(reason)s",
        scope=switch.scope_text,
        name=switch.engaged_by,
        reason=switch.reason,
    )


@cached
def _scope(line: Line, broker: str | None, trading_session: date) -> OrderNumberScope:
    branch = line.venue.branch(line, broker)
    scope = OrderNumberScope.of_branch(line, branch, timezone.now())
    # A report may have made it before any file or line gave the branch's code. Kill switches go by the row.
    if not scope.broker:
        OrderNumberScope.objects.filter(pk=scope.pk).update(broker=branch.broker, firm=branch.firm)
    scope.broker, scope.firm = branch.broker, branch.firm
    return scope
