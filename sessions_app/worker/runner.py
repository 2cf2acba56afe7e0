"""Keeps one line connected for as long as this worker owns it."""

import asyncio
import logging
import time
from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone

from console import secrets
from console.models import Level
from console.runtime.database import Database
from console.runtime.signals import Wakeup
from protocols import link as events
from protocols.flow import FlowLimiter
from protocols.text import NO_TEXT, Text, TextError
from sessions_app.journal.resume import LeaseLost, resume
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import KillCommand, Line, LineState, LineStatus, Route
from sessions_app.worker.call import Call, Listeners
from sessions_app.worker.connection import Connection, now
from sessions_app.worker.dialler import DialFailed, Dialled, Dialler, can_bind
from sessions_app.worker.logbook import Scribe
from sessions_app.worker.routes import MAX_DELAY
from sessions_app.worker.traffic import Traffic

LOOK_SECONDS = 0.5
# With a backup to try, a host that takes the call and says nothing is not given the spec's full 10 s.
SILENT_HOST_SECONDS = 3
# For the exchange to see one connection go before the next logs on.
HANDOVER_SECONDS = 0.3
# How long the venue keeps a silent connection, until it has said; and a margin on top.
ASSUMED_VENUE_TIMEOUT, TIMEOUT_MARGIN = 35, 2

logger = logging.getLogger(__name__)


class Halt(TextError):
    """The line needs a person."""


@dataclass(frozen=True)
class Shared:
    """What the runners of one worker have in common."""

    scribe: Scribe
    logon_database: Database
    listeners: Listeners


class LineRunner:
    def __init__(self, line: Line, status: LineStatus, shared: Shared) -> None:
        # `wanted` follows every edit; `line` holds the settings that the present connection was made with.
        self.wanted = self.line = line
        self.status = status
        self.call: Call | None = None
        self.flow = FlowLimiter(status.gauges.get("flow_limit", line.venue.assumed_flow_limit))
        # Its kill-switch counter, for when the database is away.
        self.last_kill_command: KillCommand | None = None
        self.kill_turn = asyncio.Lock()
        self._shared = shared
        self._budget = LockoutCounters(line, status)
        self._book = shared.scribe.open(line, status)
        self._book.before_write, self._book.after_write = self._read_gauges, self._apply_back_pressure
        self._book.on_lost = self._abandon
        self._dialler = Dialler(line, status, shared.logon_database)
        # A connection to the other route, made before the present one is given up.
        self._spare: Dialled | None = None
        self._wakeup = Wakeup()
        self._traffic = Traffic()
        self._venue_timeout: float = ASSUMED_VENUE_TIMEOUT
        self._no_logon_until = 0.0
        self._parting: tuple[LineState, Text] | None = None
        self._work = asyncio.create_task(self._keep_connected())
        self.task = asyncio.create_task(self._run())

    @property
    def connection(self) -> Connection | None:
        return self.call.connection if self.call and self.call.connection.is_open else None

    @property
    def is_live(self) -> bool:
        return (
            self.status.state == LineState.LIVE and self.connection is not None and not self._is_logging_off
        )

    @property
    def _is_logging_off(self) -> bool:
        return bool(self.call and self.connection and self.call.is_logging_off)

    def follow(self, line: Line) -> None:
        if line.revision != self.wanted.revision:
            self._dialler.routes.forget_failures()
        if self._dialler.take_host_failure(line):
            self._dialler.routes.host_failed(time.monotonic(), is_down=not self.connection)
            if connection := self.connection:
                connection.act(connection.link.probe)
        self.wanted = self._book.line = line
        self._wakeup.wake()

    def stop(self, state: LineState, reason: Text = NO_TEXT) -> None:
        self._parting = self._parting or (state, reason)
        if self._is_logging_off:
            return  # the work ends by itself once that is over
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
                self._book.halt(error.text)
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
            if self._spare:
                self._spare.sock.close()

    async def _keep_connected(self) -> None:
        while not (self.status.is_halted or self._parting):
            self.line = self._budget.line = self.wanted
            if not can_bind(self.line.source[0]):
                return  # for a worker on another host
            if self._budget.turn_session():
                self._dialler.routes.forget_failures()
                self._dialler.routes.prefer(0)
                self._dialler.reason_to_move = NO_TEXT
            if pause := self._reason_to_wait():
                await self._wakeup.wait(min(pause, LOOK_SECONDS))
                continue
            if reason := self._budget.reason_not_to_dial():
                raise Halt(reason)
            # Only the lease's holder dials, and a committed write proves that we still are.
            await self._book.flush()
            try:
                dialled, self._spare = self._spare or await self._dialler.dial(self.line), None
            except DialFailed as error:
                self._show_failure(error.text)
            else:
                await self._hold(dialled)

    def _reason_to_wait(self) -> float:
        """Shows the reason, and returns for how long."""
        if not self.line.is_in_hours:
            self._book.set_state(LineState.SCHEDULED, self.line.next_hours)
            self._dialler.routes.forget_failures()
            return LOOK_SECONDS
        if missing := self.line.venue.missing(self.line):
            self._book.set_state(LineState.RETRYING, missing)
            return LOOK_SECONDS
        if self.status.state == LineState.SCHEDULED:
            self._book.set_state(LineState.CONNECTING, NO_TEXT)
        if (wait := self._no_logon_until - time.monotonic()) > 0:
            return wait
        wait = self._dialler.wait_for(self.line)
        if (index := self._dialler.take_switch(self.line)) is not None:
            self._dialler.routes.prefer(index)
            self._dialler.reason_to_move = Text("Switched by %(name)s.", name=self.line.switched_by)
            return 0
        return 0 if self._spare else wait

    async def _hold(self, dialled: Dialled) -> None:
        """One connection, to its end."""
        line, status = self.line, self.status
        status.revision = line.revision
        status.connections += 1
        link = line.venue.resume_link(line, self.flow, status)
        keep_until = self._dialler.routes.connected(
            dialled.index, time.monotonic(), self._budget.connection_interval
        )
        if isinstance(link, events.GracefulLink):
            link.keep_waking(keep_until)
        self.call = call = Call(line, dialled, link, self._book, self._budget, self._shared.listeners)
        call.on_change, call.on_frames, call.on_logon = self._wakeup.wake, self._on_frames, self._on_logon
        try:
            await asyncio.get_running_loop().create_connection(lambda: call.connection, sock=dialled.sock)
            while call.connection.is_open:
                if call.invitation:
                    await self._log_on(call, call.invitation)
                elif reason := (
                    self._reason_to_leave(call)
                    or await self._switch(call)
                    or await self._leave_silent_host(call, keep_until)
                ):
                    await call.log_off(reason)
                else:
                    await self._wakeup.wait(LOOK_SECONDS)
        except asyncio.CancelledError:
            if self._parting:
                await call.log_off(NO_TEXT)
            raise
        finally:
            call.end(NO_TEXT)
            status.one_more_try = False
        self._after(call)
        if self._spare:
            await asyncio.sleep(HANDOVER_SECONDS)

    def _after(self, call: Call) -> None:
        """Set the wait for the next connection, and show why this one ended."""
        status = self.status
        self._venue_timeout = call.venue_timeout or self._venue_timeout
        if call.awaits_venue_timeout:
            self._no_logon_until = time.monotonic() + self._venue_timeout + TIMEOUT_MARGIN
        self._dialler.routes.ended(
            call.dialled.index,
            time.monotonic(),
            was_live=call.was_live,
            was_steady=call.was_steady,
            least_delay=max(self._budget.least_delay, call.least_wait),
        )
        if self._spare:
            return
        if not self.wanted.is_in_hours:
            self._book.set_state(LineState.SCHEDULED, self.wanted.next_hours)
            self._book.add_event(Level.INFO, call.why_it_ended)
        elif self._change_of_plan(call) and not status.is_halted:
            self._book.set_state(LineState.CONNECTING, NO_TEXT)
            self._book.add_event(Level.INFO, call.why_it_ended)
        elif not status.is_halted:
            self._show_failure(call.why_it_ended)

    def _reason_to_leave(self, call: Call) -> Text:
        line = self.line
        if self.status.trading_session != line.trading_session:
            return Text("A new trading session has begun.")
        if not self.wanted.is_in_hours:
            return Text("Its hours have ended.")
        if change := self._change_of_plan(call):
            return change
        if line.venue.stream(line) != self.wanted.venue.stream(self.wanted):
            return Text("The line now stands for another session.")
        return NO_TEXT

    async def _leave_silent_host(self, call: Call, keep_until: float) -> Text:
        """Give up a host that has said nothing. Before `keep_until`, do so only if another route answers."""
        if not self.line.has_backup or call.connection.has_heard:
            return NO_TEXT
        routes, moment = self._dialler.routes, time.monotonic()
        is_suspect = call.dialled.index == 0 and routes.knows_of_host_failure(moment)
        if moment - call.connection.link.last_heard <= (LOOK_SECONDS if is_suspect else SILENT_HOST_SECONDS):
            return NO_TEXT
        reason = Text("%(address)s took the call and said nothing.", address=call.dialled.address)
        if moment < keep_until:
            if (index := routes.other_due(call.dialled.index, moment)) is None:
                return NO_TEXT
            try:
                self._spare = await self._dialler.dial(self.line, index)
            except DialFailed:
                return NO_TEXT
            self._dialler.reason_to_move = reason
        return reason

    def _change_of_plan(self, call: Call) -> Text:
        if self.wanted.on_backup_source != self.line.on_backup_source:
            return Text("Switched by %(name)s.", name=self.wanted.switched_by)
        if self.wanted.period != call.period:
            return Text("Its schedule has moved it to %(business)s.", business=self.wanted.period or "–")
        return NO_TEXT

    async def _switch(self, call: Call) -> Text:
        """Dial a route that a person has asked for. The present connection stays unless that one answers."""
        index = self._dialler.take_switch(self.wanted)
        if index is None or bool(index) == bool(call.dialled.index):
            return NO_TEXT
        try:
            self._spare = await self._dialler.dial(self.wanted, index)
        except DialFailed as error:
            self._book.add_event(
                Level.WARNING,
                Text("Not switched; the line stays where it is. %(problem)s", problem=error.text),
            )
            return NO_TEXT
        self._dialler.reason_to_move = Text("Switched by %(name)s.", name=self.wanted.switched_by)
        return self._dialler.reason_to_move

    async def _log_on(self, call: Call, invitation: events.LogonInvited) -> None:
        if reason := self._budget.reason_not_to_log_on():
            raise Halt(reason)
        await self._book.flush()
        found = await self._shared.logon_database.retry_forever(
            resume, self.line, self.status.fence, invitation, self._book.repeats
        )
        password = secrets.decrypt(found.encrypted_password)
        self._book.repeats, call.resumed_from = found.repeats, found.stored_seq
        # Counted before it is sent, so that a crash cannot make us forget a refusal.
        self._budget.begin_logon(found.encrypted_password)
        await self._book.flush()
        is_current = call.invitation is invitation
        if is_current:
            call.invitation = None
        if not (is_current and call.connection.act(call.connection.link.log_on, found.stored_seq, password)):
            self._budget.logon_not_sent()

    def _show_failure(self, reason: Text) -> None:
        shown = reason
        if (wait := self._dialler.wait_for(self.line)) > MAX_DELAY:
            shown = Text(
                "%(reason)s To save connections, the next try is at %(time)s.",
                reason=reason,
                time=f"{timezone.localtime() + timedelta(seconds=wait):%H:%M}",
            )
        self._book.set_state(LineState.RETRYING, shown)
        self._book.warn_once(Level.ERROR, reason)
        self._dialler.reason_to_move = self._dialler.reason_to_move or reason

    # Called by the call

    def _on_logon(self, route: Route) -> None:
        reason, self._dialler.reason_to_move = self._dialler.reason_to_move, NO_TEXT
        if route == self.status.route:
            return
        if self.line.backup_source:
            reason = Text("Switched by %(name)s.", name=self.line.switched_by)
        if route == Route.BACKUP and self._dialler.routes.knows_of_host_failure(time.monotonic()):
            reason = Text("The exchange announced that a host had failed (P39).")
        self.status.route, self.status.route_reason = route, reason
        if route == Route.BACKUP:
            self._book.add_event(Level.WARNING, Text("Moved to the backup. %(reason)s", reason=reason))
        else:
            self._book.add_event(Level.INFO, Text("Back on the primary. %(reason)s", reason=reason))

    def _on_frames(self, count: int) -> None:
        self._traffic.add(count, time.monotonic())
        self._apply_back_pressure()

    # Called by the scribe

    def _apply_back_pressure(self) -> None:
        if self.connection:
            self.connection.pause(self._shared.scribe.is_swamped_by(self._book))

    def _read_gauges(self) -> None:
        moment = now()
        gauges = {"traffic": self._traffic.history(moment.monotonic), "flow_limit": self.flow.limit}
        if self.call and self.connection:
            gauges |= self.call.gauges(moment) | {"flow_used": self.flow.used(moment.monotonic)}
        self.status.gauges = gauges
