"""One connection of one line: what its link says goes to the logbook, the budget or the worker."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.utils import timezone

from console.models import Level
from protocols import link as events
from protocols.link import GracefulLink, Link, Now, Output, Stage
from protocols.text import NO_TEXT, Text
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import Gap, Line, LineState, Reply, Route
from sessions_app.worker.connection import Connection
from sessions_app.worker.dialler import Dialled
from sessions_app.worker.logbook import Logbook

STEADY_SECONDS = 10
# The wait for a logoff's answer. A hand-over must take under a second.
LOGOFF_SECONDS = 0.4


@dataclass(frozen=True)
class Listeners:
    """The rest of the worker."""

    on_live: Callable[[], None]
    on_kill_answer: Callable[[int, events.KillSwitchAnswered], None]
    on_host_failed: Callable[[Line], None]
    on_free: Callable[[], None]
    on_transfer: Callable[[int, events.TransferEvent], None]


class Call:
    def __init__(
        self,
        line: Line,
        dialled: Dialled,
        link: Link,
        book: Logbook,
        budget: LockoutCounters,
        listeners: Listeners,
    ) -> None:
        self.dialled = dialled
        self.connection = Connection(link, self._on_output, self._on_closed)
        self.invitation: events.LogonInvited | None = None
        self.resumed_from = 0
        # What has been asked for since the last logon.
        self.subscriptions: list[events.Outgoing] = []
        self.was_steady = False
        self.period = line.period
        # How long the venue has asked us to stay away.
        self.least_wait = 0.0
        # The venue's timeout for a silent connection, if it has said.
        self.venue_timeout: float | None = None
        # Whether the next logon must wait for the venue to drop an earlier connection of ours.
        self.awaits_venue_timeout = False
        self.is_logging_off = False
        # Set by the line's runner.
        self.on_change: Callable[[], None] = lambda: None
        self.on_frames: Callable[[int], None] = lambda count: None
        self.on_logon: Callable[[Route], None] = lambda route: None
        self._line, self._book, self._budget, self._listeners = line, book, budget, listeners
        self._ending = self._closed_reason = NO_TEXT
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
            self._ending
            or self._closed_reason
            or Text("The connection was closed by the exchange or the network.")
        )

    async def log_off(self, reason: Text) -> None:
        """End the connection by plan. Without a logoff, the venue may cancel the line's resting orders."""
        self._ending, link = self._ending or reason, self.connection.link
        if self.connection.is_open and isinstance(link, GracefulLink) and self.connection.act(link.log_off):
            self.is_logging_off = True
            await asyncio.wait([self._closed], timeout=LOGOFF_SECONDS)
            if not self._is_logged_off:
                text = Text(
                    "The exchange did not confirm the logoff. If the line has cancel on disconnect, "
                    "check its resting orders."
                )
                self._book.add_event(Level.WARNING, text)
        self.end(reason)

    def end(self, reason: Text) -> None:
        self._ending = self._ending or reason
        self.connection.close()

    def gauges(self, moment: Now) -> dict[str, Any]:
        link, status = self.connection.link, self._book.status
        if status.state == LineState.LIVE:
            status.last_live_at = timezone.now()
            self._book.set_state(LineState.LIVE, link.caution(moment))
        return {
            "address": self.dialled.address,
            "peer": self.connection.peer,
            "received_seq": link.last_seq,
            "quiet_seconds": int(moment.monotonic - link.last_heard),
        }

    def _on_output(self, output: Output, size: int) -> None:
        self._book.status.sent_seq = self.connection.link.last_sent
        if output.entries:
            # Nothing follows from a block in the middle of a file, and the journal keeps only its header.
            if is_block := bool(output.events) and isinstance(output.events[-1], events.FileData):
                size = sum(len(entry[-1]) for entry in output.entries)
            self._book.add_frames(output.entries, size, can_wait=is_block)
            self.on_frames(len(output.entries))
        for event in output.events:
            self._on_event(event)

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.Answered():
                self._book.add_row(Reply(request_id=event.reference, frame=event.frame))
                self._book.when_committed(self._listeners.on_free)
            case events.StageChanged():
                self._on_stage(event.stage, event.reason)
            case events.LogonInvited():
                self.invitation = event
                self.on_change()
            case events.LogonAccepted():
                self._closed_reason, self.least_wait = NO_TEXT, 0
                self._budget.logon_accepted()
                self.on_logon(self.dialled.route)
            case events.LogonDeferred():
                self._budget.logon_not_sent()
            case events.FlowViolated():
                self._book.status.flow_violations += 1
            case events.FieldRefused():
                self._book.status.field_errors += 1
            case events.Learned():
                # A new dict, since the journal's thread may be reading the old one.
                self._book.status.venue_state = self._book.status.venue_state | event.facts
            case events.Warned():
                self._book.add_event(Level.ALARM if event.is_grave else Level.WARNING, event.text)
            case events.GapLeft():
                self._on_gap(event.first, event.last)
            case events.HostFailed():
                self._listeners.on_host_failed(self._line)
            case events.KillSwitchAnswered():
                self._listeners.on_kill_answer(self._line.pk, event)
            case events.Refused():
                self._on_refused(event)
            case events.TimeoutAnnounced():
                self.venue_timeout = event.seconds
            case events.VenueClosed():
                self._closed_reason, self.least_wait = event.reason, event.wait
            case events.LoggedOff():
                self._is_logged_off = event.is_confirmed
                self.end(NO_TEXT)
            case events.Broken():
                self.least_wait = max(self.least_wait, event.wait)
                self.end(event.reason)
            case _:
                self._listeners.on_transfer(self._line.pk, event)

    def _on_refused(self, refusal: events.Refused) -> None:
        self.awaits_venue_timeout = refusal.may_be_logged_on and self._budget.may_retry_logon(
            spent_logon=refusal.spent_logon
        )
        if refusal.spent_logon:
            self._budget.logon_refused()
        if self.awaits_venue_timeout:
            self._budget.doubt_credentials()
            self.end(
                Text(
                    "Status 205: the exchange may still hold this line's last connection. "
                    "The line tries once more, after the exchange's timeout."
                )
            )
        else:
            self._book.halt(refusal.reason)
            self.end(refusal.reason)

    def _on_stage(self, stage: Stage, reason: Text) -> None:
        if not self.connection.is_open:
            return
        self._book.set_state(LineState(stage), reason)
        if reason:
            self._book.warn_once(Level.WARNING, reason)
        if stage is Stage.LIVE:
            self._live_since, self.subscriptions = time.monotonic(), []
            replayed = self.connection.link.last_seq - self.resumed_from
            text = Text("Live. Reports replayed: %(count)s.", count=replayed) if replayed else Text("Live.")
            self._book.forget_warnings()
            self._book.add_event(Level.INFO, text)
            self._listeners.on_live()

    def _on_gap(self, first: int, last: int) -> None:
        self._book.add_row(
            Gap(line=self._line, trading_session=self._line.trading_session, first=first, last=last)
        )
        text = Text(
            "Asked twice, the exchange did not send reports %(first)s to %(last)s.", first=first, last=last
        )
        self._book.add_event(Level.ALARM, text)

    def _on_closed(self) -> None:
        self._closed.set_result(None)
        if self._live_since is not None:
            made_progress = self.connection.link.last_seq > self.resumed_from
            self.was_steady = made_progress or time.monotonic() - self._live_since > STEADY_SECONDS
        if not self._book.status.is_halted:
            self._book.set_state(LineState.RETRYING, self.why_it_ended)
        self.on_change()
