"""Keeps one line connected for as long as this worker owns it."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from console import secrets
from console.models import Level
from console.runtime.database import Database
from console.runtime.signals import Bell
from protocols import link as events
from protocols.flow import FlowLimiter
from protocols.link import Output, Stage
from protocols.text import NO_TEXT, Text, TextError
from sessions_app.budget import Budget
from sessions_app.journal.resume import LeaseLost, resume
from sessions_app.models import Line, LineState, LineStatus, Route
from sessions_app.worker.connection import Connection, DialFailed, can_bind, dial, now
from sessions_app.worker.logbook import Scribe
from sessions_app.worker.traffic import Traffic

FIRST_DELAY = 0.5
# A connection that was never made costs no lock-out budget, so it is tried again sooner.
MAX_DIAL_DELAY = 4.0
MAX_DELAY = 60.0
STEADY_SECONDS = 10

logger = logging.getLogger(__name__)


class Halt(TextError):
    """The line needs a person."""


@dataclass(frozen=True)
class Shared:
    """What the runners of one worker have in common."""

    scribe: Scribe
    logon_database: Database
    on_live: Callable[[], None]
    on_kill_answer: Callable[[int, events.KillSwitchAnswered], None]


class LineRunner:
    def __init__(self, line: Line, status: LineStatus, shared: Shared) -> None:
        # `wanted` follows every edit; `line` holds the settings that the present connection was made with.
        self.wanted = self.line = line
        self.status = status
        self.connection: Connection | None = None
        self.flow = FlowLimiter(status.gauges.get("flow_limit", line.venue.assumed_flow_limit))
        # What has been asked for since the last logon.
        self.subscriptions: list[events.Outgoing] = []
        self._shared = shared
        self._budget = Budget(line, status)
        self._book = shared.scribe.open(line, status)
        self._book.before_write, self._book.after_write = self._read_gauges, self._apply_back_pressure
        self._book.on_lost = self._abandon
        self._bell = Bell()
        self._traffic = Traffic()
        self._invitation: events.LogonInvited | None = None
        self._ending: events.Broken | events.Refused | None = None
        self._failures = self._resumed_from = 0
        self._live_since: float | None = None
        self._last_warning = NO_TEXT
        self._parting: tuple[LineState, Text] | None = None
        self._work = asyncio.create_task(self._keep_connected())
        self.task = asyncio.create_task(self._run())

    @property
    def is_live(self) -> bool:
        return self.status.state == LineState.LIVE and self.connection is not None and self.connection.is_open

    def follow(self, line: Line) -> None:
        if line.revision != self.wanted.revision:
            self._failures = 0
            self._bell.ring()
        self.wanted = self._book.line = line

    def stop(self, state: LineState, reason: Text = NO_TEXT) -> None:
        self._parting = self._parting or (state, reason)
        self._work.cancel()

    def _abandon(self) -> None:
        self._work.cancel()
        self.task.cancel()

    async def _run(self) -> None:
        try:
            await asyncio.wait([self._work])
            try:
                self._work.result()
            except asyncio.CancelledError:
                pass
            except LeaseLost:
                return
            except (Halt, secrets.Undecryptable) as error:
                self._halt(error.text)
            except Exception:
                logger.exception("Line %s failed; it is claimed afresh when its lease runs out", self.line)
                return
            if not self.status.is_halted:
                self._book.set_state(*(self._parting or (LineState.RETRYING, NO_TEXT)))
            self.status.holder = ""
            await self._book.flush()
        finally:
            self._work.cancel()
            self._shared.scribe.close(self._book)

    async def _keep_connected(self) -> None:
        while not self.status.is_halted:
            self.line = self._budget.line = self.wanted
            if not can_bind(self.line.source_ip):
                return  # for a worker on another host
            self._budget.turn_session()
            if await self._waited_for_settings():
                continue
            if reason := self._budget.reason_not_to_dial():
                raise Halt(reason)
            # Only the lease's holder dials, and a committed write proves that we still are.
            await self._book.flush()
            try:
                reason = await self._connect()
            except DialFailed as error:
                self._try_other_route()
                await self._back_off(error.text, 0, MAX_DIAL_DELAY)
            else:
                if not self.wanted.is_in_hours:
                    self._book.add_event(Level.INFO, reason)
                elif not self.status.is_halted:
                    await self._back_off(reason, self._budget.least_delay, MAX_DELAY)

    async def _waited_for_settings(self) -> bool:
        if not self.line.is_in_hours:
            self._book.set_state(LineState.SCHEDULED, self.line.next_hours)
            self._failures = 0
        elif missing := self.line.venue.missing(self.line):
            self._book.set_state(LineState.RETRYING, missing)
        else:
            if self.status.state == LineState.SCHEDULED:
                self._book.set_state(LineState.CONNECTING, NO_TEXT)
            return False
        await self._bell.wait(0.5)
        return True

    async def _connect(self) -> Text:
        """Hold one connection to its end, and return why it ended."""
        line, status = self.line, self.status
        status.revision = line.revision
        status.route = status.route if line.has_backup else Route.PRIMARY
        sock = await dial(line.address(status.route), line.source_ip, line.source_port)
        status.connections += 1
        self._invitation = self._ending = self._live_since = None
        self.connection = connection = Connection(
            line.venue.link(line, self.flow, status.sent_seq), self._on_output, self._on_closed
        )
        try:
            await asyncio.get_running_loop().create_connection(lambda: connection, sock=sock)
            while connection.is_open:
                if self._invitation:
                    await self._log_on(connection, self._invitation)
                elif status.trading_session != line.trading_session:
                    return Text("A new trading session has begun.")
                elif not self.wanted.is_in_hours:
                    return Text("Its hours have ended.")
                elif line.venue.stream(line) != self.wanted.venue.stream(self.wanted):
                    return Text("The line now stands for another session.")
                else:
                    await self._bell.wait(1)
        finally:
            connection.close()
            status.one_more_try = False
        return self._why_it_ended()

    async def _log_on(self, connection: Connection, invitation: events.LogonInvited) -> None:
        if reason := self._budget.reason_not_to_log_on():
            raise Halt(reason)
        await self._book.flush()
        found = await self._shared.logon_database.insist(
            resume, self.line, self.status.fence, invitation, self._book.repeats
        )
        password = secrets.decrypt(found.encrypted_password)
        self._book.repeats, self._resumed_from = found.repeats, found.stored_seq
        # Counted before it is sent, so that a crash cannot make us forget a refusal.
        self._budget.begin_logon(found.encrypted_password)
        await self._book.flush()
        is_current = self._invitation is invitation
        if is_current:
            self._invitation = None
        if not (is_current and connection.act(connection.link.log_on, found.stored_seq, password)):
            self._budget.logon_not_sent()

    async def _back_off(self, reason: Text, shortest: float, longest: float) -> None:
        self._book.set_state(LineState.RETRYING, reason)
        self._warn(Level.ERROR, reason)
        delay = max(shortest, min(longest, FIRST_DELAY * 2 ** min(self._failures, 10)))
        self._failures += 1
        revision, until = self.wanted.revision, time.monotonic() + delay
        while self.wanted.revision == revision and (left := until - time.monotonic()) > 0:
            await self._bell.wait(left)

    def _try_other_route(self) -> None:
        if self.line.has_backup:
            self.status.route = Route.PRIMARY if self.status.route == Route.BACKUP else Route.BACKUP

    # Called by the connection

    def _on_output(self, output: Output, size: int) -> None:
        if output.to_send and self.connection:
            self.status.sent_seq = self.connection.link.last_sent
        if output.entries:
            self._book.add_frames(output.entries, size)
            self._traffic.add(len(output.entries), time.monotonic())
            self._apply_back_pressure()
        for event in output.events:
            self._on_event(event)

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.StageChanged():
                self._on_stage(event.stage, event.reason)
            case events.LogonInvited():
                self._invitation = event
                self._bell.ring()
            case events.LogonAccepted():
                self._budget.logon_accepted()
            case events.FlowViolated():
                self.status.flow_violations += 1
            case events.Warned():
                self._book.add_event(Level.WARNING, event.text)
            case events.Alarmed():
                self._book.add_event(Level.ALARM, event.text)
            case events.KillSwitchAnswered():
                self._shared.on_kill_answer(self.line.pk, event)
            case events.Refused() | events.Broken():
                self._ending = event
                if isinstance(event, events.Refused):
                    if event.spent_logon:
                        self._budget.logon_refused()
                    self._halt(event.reason)
                if self.connection:
                    self.connection.close()

    def _on_stage(self, stage: Stage, reason: Text) -> None:
        self._book.set_state(LineState(stage), reason)
        if reason:
            self._warn(Level.WARNING, reason)
        if stage is Stage.LIVE and self.connection:
            self._live_since, self._last_warning = time.monotonic(), NO_TEXT
            self.subscriptions = []
            replayed = self.connection.link.last_seq - self._resumed_from
            text = Text("Live. Reports replayed: %(count)s.", count=replayed) if replayed else Text("Live.")
            self._book.add_event(Level.INFO, text)
            self._shared.on_live()

    def _on_closed(self) -> None:
        if self._live_since is not None and self.connection:
            made_progress = self.connection.link.last_seq > self._resumed_from
            if made_progress or time.monotonic() - self._live_since > STEADY_SECONDS:
                self._failures = 0
        if not self.status.is_halted and self.wanted.is_in_hours:
            self._book.set_state(LineState.RETRYING, self._why_it_ended())
        elif not self.status.is_halted:
            self._book.set_state(LineState.SCHEDULED, self.wanted.next_hours)
        self._bell.ring()

    def _why_it_ended(self) -> Text:
        if self.connection and self.connection.is_paused:
            return Text("The database could not keep up, so the line stopped reading.")
        return (
            self._ending.reason
            if self._ending
            else Text("The connection was closed by the exchange or the network.")
        )

    def _halt(self, reason: Text) -> None:
        self._book.set_state(LineState.NEEDS_ATTENTION, reason)
        self._book.add_event(Level.ERROR, reason)

    def _warn(self, level: Level, text: Text) -> None:
        # Once for a run of the same failure, on either route.
        if text.template != self._last_warning.template:
            self._book.add_event(level, text)
        self._last_warning = text

    # Called by the scribe

    def _apply_back_pressure(self) -> None:
        if self.connection:
            self.connection.pause(self._shared.scribe.is_swamped_by(self._book))

    def _read_gauges(self) -> None:
        moment = now()
        gauges = {"traffic": self._traffic.history(moment.monotonic), "flow_limit": self.flow.limit}
        if self.connection and self.connection.is_open:
            link = self.connection.link
            gauges |= {
                "address": "{}:{}".format(*self.line.address(self.status.route)),
                "received_seq": link.last_seq,
                "quiet_seconds": int(moment.monotonic - link.last_heard),
                "flow_used": self.flow.used(moment.monotonic),
            }
            if self.is_live:
                self._book.set_state(LineState.LIVE, link.caution(moment))
        self.status.gauges = gauges
