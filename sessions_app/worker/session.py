"""One connection of one line. It journals the link's frames, and acts on the link's events."""

import asyncio
import time
from typing import Any, Protocol

from django.utils import timezone

from console.models import Level
from protocols import link as events
from protocols.link import GracefulLink, ImpairableLink, Link, Now, Output, Stage
from protocols.text import NO_TEXT, Text
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import Gap, Line, LineState, Reply, Route
from sessions_app.worker import logon
from sessions_app.worker.connection import Connection
from sessions_app.worker.connector import OpenSocket
from sessions_app.worker.journal_buffer import JournalBuffer

# A session that stays live this long, or brings a report, resets the waits between connections.
STEADY_SECONDS = 10
# The wait for a logoff's answer. A hand-over must take under a second.
LOGOFF_SECONDS = 0.4


class SessionOwner(Protocol):
    """The line's runner."""

    def on_change(self) -> None:
        """The session has closed, or has been invited to log on."""

    def on_frames(self, count: int) -> None: ...

    def on_logon(self, route: Route) -> None: ...


class Listener(Protocol):
    """The rest of the worker."""

    def on_live(self) -> None: ...

    def on_reply_stored(self) -> None: ...

    def on_kill_answer(self, line_id: int, answer: events.KillSwitchAnswered) -> None: ...

    def on_host_failed(self, line: Line) -> None: ...

    def on_transfer(self, line_id: int, event: events.TransferEvent) -> None: ...


class Session:
    def __init__(
        self,
        line: Line,
        socket: OpenSocket,
        link: Link,
        buffer: JournalBuffer,
        counters: LockoutCounters,
        owner: SessionOwner,
        listener: Listener,
    ) -> None:
        self.socket = socket
        self.connection = Connection(link, self._on_output, self._on_closed)
        self.invitation: events.LogonInvited | None = None
        self.resumed_from = 0
        # The subscriptions that have been sent since the last logon.
        self.subscriptions: list[events.Outgoing] = []
        self.was_steady = False
        self.period = line.period
        # How long the venue has asked us to stay away.
        self.least_wait = 0.0
        self.is_logging_off = False
        self._line, self._buffer, self._counters = line, buffer, counters
        self._owner, self._listener = owner, listener
        self._impairable = link if isinstance(link, ImpairableLink) else None
        self._end_reason = self._venue_closed_reason = NO_TEXT
        self._is_logged_off = False
        self._closed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._live_since: float | None = None

    @property
    def was_live(self) -> bool:
        return self._live_since is not None

    @property
    def why_it_ended(self) -> Text:
        if self.connection.is_paused:
            return Text("The database could not keep up, so the line stopped reading.")
        return (
            self._end_reason
            or self._venue_closed_reason
            or Text("The connection was closed by the exchange or the network.")
        )

    async def log_off(self, reason: Text) -> None:
        """End the connection by plan. Without a logoff, the venue may cancel the line's resting orders."""
        self._end_reason, link = self._end_reason or reason, self.connection.link
        if self.connection.is_open and isinstance(link, GracefulLink) and self.connection.act(link.log_off):
            self.is_logging_off = True
            await asyncio.wait([self._closed], timeout=LOGOFF_SECONDS)
            if not self._is_logged_off:
                text = Text(
                    "The exchange did not confirm the logoff. If the line has cancel on disconnect, "
                    "check its resting orders."
                )
                self._buffer.add_event(Level.WARNING, text)
        self.end(reason)

    def end(self, reason: Text) -> None:
        self._end_reason = self._end_reason or reason
        self.connection.close()

    def update_status(self, moment: Now) -> None:
        """Copy the link's health into the line's status."""
        link, status = self.connection.link, self._buffer.status
        status.is_impaired = bool(self._impairable and self._impairable.is_impaired(moment))
        if status.state == LineState.LIVE:
            status.last_live_at = timezone.now()
            self._buffer.set_state(LineState.LIVE, link.caution(moment))

    def gauges(self, moment: Now) -> dict[str, Any]:
        link = self.connection.link
        return {
            "address": self.socket.address,
            "peer": self.connection.peer,
            "received_seq": link.last_seq,
            "quiet_seconds": int(moment.monotonic - link.last_heard),
        }

    def _on_output(self, output: Output, size: int) -> None:
        self._buffer.status.sent_seq = self.connection.link.last_sent
        if output.entries:
            # A block in the middle of a file needs no commit of its own, and only its header is journalled.
            if is_block := bool(output.events) and isinstance(output.events[-1], events.FileData):
                size = sum(len(entry[-1]) for entry in output.entries)
            self._buffer.add_frames(output.entries, size, can_wait=is_block)
            self._owner.on_frames(len(output.entries))
        for event in output.events:
            self._on_event(event)

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.Answered():
                self._buffer.add_row(Reply(request_id=event.reference, frame=event.frame))
                self._buffer.when_committed(self._listener.on_reply_stored)
            case events.StageChanged():
                self._on_stage(event.stage, event.reason)
            case events.LogonInvited():
                self.invitation = event
                self._owner.on_change()
            case events.LogonAccepted():
                self._venue_closed_reason, self.least_wait = NO_TEXT, 0
                self._counters.logon_accepted()
                self._owner.on_logon(self.socket.route)
            case events.LogonDeferred():
                self._counters.logon_not_sent()
            case events.FlowViolated():
                self._buffer.status.flow_violations += 1
            case events.FieldRefused():
                self._buffer.status.field_errors += 1
            case events.Learned():
                self._buffer.remember(event.facts)
            case events.Warned():
                self._buffer.add_event(Level.ALARM if event.is_grave else Level.WARNING, event.text)
            case events.GapLeft():
                self._on_gap(event.first, event.last)
            case events.HostFailed():
                self._listener.on_host_failed(self._line)
            case events.KillSwitchAnswered():
                self._listener.on_kill_answer(self._line.pk, event)
            case events.Refused():
                self.end(logon.take_refusal(event, self._buffer, self._counters))
            case events.TimeoutAnnounced():
                self._buffer.remember({logon.VENUE_TIMEOUT: event.seconds})
            case events.VenueClosed():
                self._venue_closed_reason, self.least_wait = event.reason, event.wait
            case events.LoggedOff():
                self._is_logged_off = event.is_confirmed
                self.end(NO_TEXT)
            case events.Broken():
                self.least_wait = max(self.least_wait, event.wait)
                self.end(event.reason)
            case _:
                self._listener.on_transfer(self._line.pk, event)

    def _on_stage(self, stage: Stage, reason: Text) -> None:
        if not self.connection.is_open:
            return
        self._buffer.set_state(LineState(stage), reason)
        if reason:
            self._buffer.warn_once(Level.WARNING, reason)
        if stage is Stage.LIVE:
            self._live_since, self.subscriptions = time.monotonic(), []
            replayed = self.connection.link.last_seq - self.resumed_from
            text = Text("Live. Reports replayed: %(count)s.", count=replayed) if replayed else Text("Live.")
            self._buffer.forget_warnings()
            self._buffer.add_event(Level.INFO, text)
            self._listener.on_live()

    def _on_gap(self, first: int, last: int) -> None:
        self._buffer.add_row(
            Gap(line=self._line, trading_session=self._line.trading_session, first=first, last=last)
        )
        text = Text(
            "Asked twice, the exchange did not send reports %(first)s to %(last)s.", first=first, last=last
        )
        self._buffer.add_event(Level.ALARM, text)

    def _on_closed(self) -> None:
        self._closed.set_result(None)
        self._buffer.status.is_impaired = False
        if self._live_since is not None:
            made_progress = self.connection.link.last_seq > self.resumed_from
            self.was_steady = made_progress or time.monotonic() - self._live_since > STEADY_SECONDS
        if not self._buffer.status.is_halted:
            self._buffer.set_state(LineState.RETRYING, self.why_it_ended)
        self._owner.on_change()
