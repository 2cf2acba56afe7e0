"""Lines as people and scripts should see them: what a worker stored counts only while its lease runs."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

from django.db.models import Q
from django.db.models.functions import Now

from console.caching import cached
from console.errors import NotFound
from console.models import Event
from console.statements import Slot, Statement
from protocols.text import NO_TEXT, Text
from sessions_app.lines.blocking import LINES_SWITCH
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import Line, LineState, LineStatus, Route
from sessions_app.models.lines import CONNECTED_STATES

TONE_ORDER = ("bad", "warn", "good", "idle")
IS_HELD = Q(status__lease_until__gt=Now())
_LIVE_LINES = Statement(
    lambda: Line.objects.filter(IS_HELD, enabled=True, status__state=LineState.LIVE).select_related(
        "status", "schedule"
    )
)
# What a worker changes with nearly every write.
TICKING = {"gauges", "writes", "position", "stored_seq", "sent_seq", "lease_until", "last_live_at", "_state"}

_NAMED = Statement(lambda: Line.objects.filter(name=Slot("name")).select_related("schedule"))


@dataclass(frozen=True)
class LineView:
    line: Line
    is_held: bool
    is_blocked: bool
    alarm: Text

    @property
    def status(self) -> LineStatus:
        return self.line.status

    @cached_property
    def _state_and_reason(self) -> tuple[LineState, Text]:
        line, status = self.line, self.status
        if self.is_held and (line.enabled or status.state in CONNECTED_STATES):
            return LineState(status.state), status.reason or self.alarm or self.budget.reason_to_refuse()
        if not line.enabled:
            return LineState.STOPPED, status.reason if status.is_halted else NO_TEXT
        if status.is_halted:
            return LineState.NEEDS_ATTENTION, status.reason
        if not line.is_in_hours:
            return LineState.SCHEDULED, line.next_hours
        if status.holder:
            text = Text(
                "Its worker, %(name)s, has died, frozen or lost the database.", name=status.worker_name
            )
            return LineState.RETRYING, text
        state = LineState.CONNECTING if status.state == LineState.STOPPED else LineState.RETRYING
        if line.source[0]:
            return state, Text(
                "Waiting for a worker on a host that has the address %(ip)s.", ip=line.source[0]
            )
        return state, Text("Waiting for a line worker.")

    @property
    def state(self) -> LineState:
        return self._state_and_reason[0]

    @property
    def reason(self) -> Text:
        return self._state_and_reason[1]

    @property
    def tone(self) -> str:
        return "warn" if self.state == LineState.LIVE and self.reason else self.state.tone

    @property
    def is_connected(self) -> bool:
        return self.state in CONNECTED_STATES

    @property
    def gauges(self) -> dict[str, Any]:
        return self.status.gauges if self.is_held else {}

    @property
    def stored_seq(self) -> int:
        return self.status.stored_seq if self.status.trading_session == self.line.trading_session else 0

    @property
    def route(self) -> Route:
        if self.line.backup_source:
            return Route.BACKUP if self.line.on_backup_source else Route.PRIMARY
        return Route(self.status.route if self.is_held else Route.PRIMARY)

    @property
    def other_route(self) -> Route:
        return Route.PRIMARY if self.route == Route.BACKUP else Route.BACKUP

    @property
    def route_reason(self) -> Text:
        return self.status.route_reason if self.is_held else NO_TEXT

    @property
    def address(self) -> str:
        in_use = self.gauges.get("address") if self.is_connected else None
        return in_use or self.line.address(self.route if self.line.has_backup else Route.PRIMARY)

    @property
    def has_waiting_edit(self) -> bool:
        return self.is_connected and self.status.revision != self.line.revision

    @property
    def budget(self) -> LockoutCounters:
        return LockoutCounters(self.line, self.status)

    @cached_property
    def signature(self) -> str:
        """Changes whenever anything shown of it but its gauges may have, so that the rest can be cached."""
        stored = [
            value
            for row in (self.line, self.status)
            for name, value in vars(row).items()
            if name not in TICKING
        ]
        worked_out = self._state_and_reason, self.address, self.line.period, self.line.trading_session
        return blake2b(repr((stored, worked_out, self.is_held, self.is_blocked)).encode()).hexdigest()


def views(**filters: Any) -> list[LineView]:
    """Two queries, however many lines."""
    lines = (
        Line.objects.filter(**filters)
        .select_related("status", "schedule")
        .annotate(held=IS_HELD, switch_id=LINES_SWITCH)
    )
    alarms = dict(Event.open_alarms().order_by("id").values_list("subject", "text"))
    return [
        LineView(line, bool(line.held), bool(line.switch_id), alarms.get(line.subject, NO_TEXT))
        for line in lines
    ]


def problems_first() -> list[LineView]:
    return sorted(views(), key=lambda view: TONE_ORDER.index(view.tone))


@cached
def line_named(name: str) -> Line:
    if name.isprintable() and (line := _NAMED.first(name=name)):
        return line
    raise NotFound(Text("No line is named %(name)s.", name=name))


def on_record(name: str) -> Line:
    """Like `line_named`, but a retired line is found too. Use it only to read records."""
    retired = Line.with_retired.exclude(retired_at=None)
    return ("~" in name and name.isprintable() and retired.filter(name=name).first()) or line_named(name)


def named(name: str) -> LineView:
    return views(pk=line_named(name).pk)[0]


def live_lines() -> list[Line]:
    return _LIVE_LINES()
