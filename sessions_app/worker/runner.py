"""Keeps one line connected for as long as this worker owns it."""

import asyncio
import logging
import time
from dataclasses import dataclass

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
from sessions_app.worker import logon
from sessions_app.worker.connection import Connection, now
from sessions_app.worker.connector import Connector, OpenSocket
from sessions_app.worker.dialling import DialFailed, can_bind
from sessions_app.worker.journal_writer import JournalWriter
from sessions_app.worker.session import Listener, Session
from sessions_app.worker.traffic import Traffic

POLL_SECONDS = 0.5
# For the exchange to see one connection go before the next logs on.
HANDOVER_SECONDS = 0.3

logger = logging.getLogger(__name__)


class NeedsAttention(TextError):
    """The line needs a person."""


@dataclass(frozen=True)
class Shared:
    """What the runners of one worker have in common."""

    writer: JournalWriter
    logon_database: Database
    listener: Listener
    # Woken when a runner has finished.
    finished: Wakeup


class LineRunner:
    def __init__(
        self, line: Line, status: LineStatus, last_kill_command: KillCommand | None, shared: Shared
    ) -> None:
        # `wanted` follows every edit; `line` holds the settings that the present connection was made with.
        self.wanted = self.line = line
        self.status = status
        self.session: Session | None = None
        self.flow = FlowLimiter(status.gauges.get("flow_limit", line.venue.assumed_flow_limit))
        # Break-glass numbers its commands from this while the database is down.
        self.last_kill_command = last_kill_command
        self.kill_turn = asyncio.Lock()
        self._shared = shared
        self._counters = LockoutCounters(line, status)
        self._buffer = shared.writer.open(line, status, self)
        self._connector = Connector(line, self._buffer, shared.logon_database)
        self._wakeup = Wakeup()
        self._traffic = Traffic()
        # Set by `stop`: the state and reason to leave the line in.
        self._final_state: tuple[LineState, Text] | None = None
        self._work = asyncio.create_task(self._keep_connected())
        self.task = asyncio.create_task(self._run())

    @property
    def connection(self) -> Connection | None:
        return self.session.connection if self.session and self.session.connection.is_open else None

    @property
    def is_live(self) -> bool:
        return (
            self.status.state == LineState.LIVE and self.connection is not None and not self._is_logging_off
        )

    @property
    def _is_logging_off(self) -> bool:
        return bool(self.session and self.connection and self.session.is_logging_off)

    def follow(self, line: Line) -> None:
        """Take the line as it now is in the database."""
        if line.revision != self.wanted.revision:
            self._connector.routes.forget_failures()
        connection = self.connection
        if self._connector.take_host_failure(line, is_down=not connection) and connection:
            connection.act(connection.link.probe)
        self.wanted = self._buffer.line = line
        self._wakeup.wake()

    def stop(self, state: LineState, reason: Text = NO_TEXT) -> None:
        """Log off, store this state and give up the lease. `task` ends when that is done."""
        self._final_state = self._final_state or (state, reason)
        # A logoff that has begun is left to finish, and the work then ends by itself.
        if not self._is_logging_off:
            self._work.cancel()

    async def _run(self) -> None:
        try:
            await asyncio.wait([self._work])
            try:
                self._work.result()
            except asyncio.CancelledError:
                pass
            except LeaseLost:
                return
            except (NeedsAttention, secrets.Undecryptable) as error:
                self._buffer.halt(error.text)
            except Exception:
                logger.exception("Line %s failed; it is claimed afresh when its lease runs out", self.line)
                return
            if not self.status.is_halted:
                self._buffer.set_state(*(self._final_state or (LineState.RETRYING, NO_TEXT)))
            self.status.holder = ""
            await self._buffer.flush()
        finally:
            self._work.cancel()
            self._shared.writer.close(self._buffer)
            self._connector.close()
            self._shared.finished.wake()

    async def _keep_connected(self) -> None:
        while not (self.status.is_halted or self._final_state):
            self.line = self._counters.line = self.wanted
            if not can_bind(self.line.source[0]):
                return  # leave it to a worker on a host that has the address
            if self._counters.turn_session():
                self._connector.start_over()
            if pause := self._seconds_to_wait():
                await self._wakeup.wait(min(pause, POLL_SECONDS))
                continue
            if reason := self._counters.reason_not_to_dial():
                raise NeedsAttention(reason)
            # Only the lease's holder dials, and a committed write proves that we still are.
            await self._buffer.flush()
            try:
                socket = await self._connector.connect(self.line)
            except DialFailed as error:
                self._connector.show_failure(self.line, error.text)
            else:
                await self._run_session(socket)

    def _seconds_to_wait(self) -> float:
        """Return how long to wait before connecting, and show the reason."""
        if not self.line.is_in_hours:
            self._buffer.set_state(LineState.SCHEDULED, self.line.next_hours)
            self._connector.routes.forget_failures()
            return POLL_SECONDS
        if missing := self.line.venue.missing(self.line):
            self._buffer.set_state(LineState.RETRYING, missing)
            return POLL_SECONDS
        if self.status.state == LineState.SCHEDULED:
            self._buffer.set_state(LineState.CONNECTING, NO_TEXT)
        if wait := logon.seconds_until_retry(self._buffer):
            self._buffer.set_state(LineState.RETRYING, logon.AWAITING_TIMEOUT)
            return wait
        return self._connector.seconds_to_wait(self.line)

    async def _run_session(self, socket: OpenSocket) -> None:
        """Run one connection until it ends."""
        line, status = self.line, self.status
        status.revision = line.revision
        status.connections += 1
        link = line.venue.resume_link(line, self.flow, status)
        self._connector.routes.connected(socket.index, time.monotonic(), self._counters.connection_interval)
        if isinstance(link, events.GracefulLink):
            link.keep_waking(self._connector.routes.paced_until)
        self.session = session = Session(
            line, socket, link, self._buffer, self._counters, self, self._shared.listener
        )
        try:
            await asyncio.get_running_loop().create_connection(lambda: session.connection, sock=socket.sock)
            while session.connection.is_open:
                if session.invitation:
                    await self._log_on(session, session.invitation)
                elif reason := self._reason_to_leave(session) or await self._reason_to_move(session):
                    await session.log_off(reason)
                else:
                    await self._wakeup.wait(POLL_SECONDS)
        except asyncio.CancelledError:
            if self._final_state:
                await session.log_off(NO_TEXT)
            raise
        finally:
            session.end(NO_TEXT)
            status.one_more_try = False
        self._after_session(session)
        if self._connector.has_spare:
            await asyncio.sleep(HANDOVER_SECONDS)

    def _after_session(self, session: Session) -> None:
        """Set the wait for the next connection, and show why this one ended."""
        status = self.status
        self._connector.routes.ended(
            session.socket.index,
            time.monotonic(),
            was_live=session.was_live,
            was_steady=session.was_steady,
            least_delay=max(self._counters.least_delay, session.least_wait),
        )
        if self._connector.has_spare:
            return
        if not self.wanted.is_in_hours:
            self._buffer.set_state(LineState.SCHEDULED, self.wanted.next_hours)
            self._buffer.add_event(Level.INFO, session.why_it_ended)
        elif self._reason_to_reconnect(session) and not status.is_halted:
            self._buffer.set_state(LineState.CONNECTING, NO_TEXT)
            self._buffer.add_event(Level.INFO, session.why_it_ended)
        elif not status.is_halted:
            self._connector.show_failure(self.line, session.why_it_ended)

    def _reason_to_leave(self, session: Session) -> Text:
        line = self.line
        if self.status.trading_session != line.trading_session:
            return Text("A new trading session has begun.")
        if not self.wanted.is_in_hours:
            return Text("Its hours have ended.")
        if change := self._reason_to_reconnect(session):
            return change
        if line.venue.stream(line) != self.wanted.venue.stream(self.wanted):
            return Text("The line now stands for another session.")
        return NO_TEXT

    async def _reason_to_move(self, session: Session) -> Text:
        if reason := await self._connector.try_switch(self.wanted, session.socket):
            return reason
        if session.connection.has_heard:
            return NO_TEXT
        return await self._connector.try_leave_silent_host(
            self.line, session.socket, session.connection.link.last_heard
        )

    def _reason_to_reconnect(self, session: Session) -> Text:
        if self.wanted.on_backup_source != self.line.on_backup_source:
            return Text("Switched by %(name)s.", name=self.wanted.switched_by)
        if self.wanted.period != session.period:
            return Text("Its schedule has moved it to %(business)s.", business=self.wanted.period or "–")
        return NO_TEXT

    async def _log_on(self, session: Session, invitation: events.LogonInvited) -> None:
        if reason := self._counters.reason_not_to_log_on():
            raise NeedsAttention(reason)
        await self._buffer.flush()
        found = await self._shared.logon_database.retry_forever(
            resume, self.line, self.status.fence, invitation, self._buffer.repeats
        )
        password = secrets.decrypt(found.encrypted_password)
        self._buffer.repeats, session.resumed_from = found.repeats, found.stored_seq
        # Counted before it is sent, so that a crash cannot make us forget a refusal.
        self._counters.begin_logon(found.encrypted_password)
        await self._buffer.flush()
        # The link may have restarted meanwhile, with a new invitation.
        is_current = session.invitation is invitation
        if is_current:
            session.invitation = None
        if not (
            is_current and session.connection.act(session.connection.link.log_on, found.stored_seq, password)
        ):
            self._counters.logon_not_sent()

    # As the session's owner

    def on_change(self) -> None:
        self._wakeup.wake()

    def on_logon(self, route: Route) -> None:
        self._connector.show_route(self.line, route)

    def on_frames(self, count: int) -> None:
        self._traffic.add(count, time.monotonic())
        self._apply_back_pressure()

    # As the journal buffer's owner

    def before_write(self) -> None:
        moment = now()
        gauges = {"traffic": self._traffic.history(moment.monotonic), "flow_limit": self.flow.limit}
        if self.session and self.connection:
            self.session.update_status(moment)
            gauges |= self.session.gauges(moment) | {"flow_used": self.flow.used(moment.monotonic)}
        self.status.gauges = gauges

    def after_write(self) -> None:
        self._apply_back_pressure()

    def on_lease_lost(self) -> None:
        self._work.cancel()
        self.task.cancel()

    def _apply_back_pressure(self) -> None:
        if self.connection:
            self.connection.pause(self._shared.writer.is_overloaded_by(self._buffer))
