"""One connection of one line: what its link says goes to the logbook, the budget or the worker."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.utils import timezone

from console.models import Level
from protocols import link as events
from protocols.link import Link, Now, Output, Stage
from protocols.text import NO_TEXT, Text
from sessions_app.budget import Budget
from sessions_app.models import Gap, Line, LineState, Reply, Route
from sessions_app.worker.connection import Connection
from sessions_app.worker.dialler import Dialled
from sessions_app.worker.logbook import Logbook

STEADY_SECONDS = 10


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
        self, line: Line, dialled: Dialled, link: Link, book: Logbook, budget: Budget, listeners: Listeners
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
        # Set by the line's runner.
        self.on_change: Callable[[], None] = lambda: None
        self.on_frames: Callable[[int], None] = lambda count: None
        self.on_logon: Callable[[Route], None] = lambda route: None
        self._line, self._book, self._budget, self._listeners = line, book, budget, listeners
        self._ending = NO_TEXT
        self._live_since: float | None = None

    @property
    def was_live(self) -> bool:
        return self._live_since is not None

    @property
    def why_it_ended(self) -> Text:
        if self.connection.is_paused:
            return Text("The database could not keep up, so the line stopped reading.")
        return self._ending or Text("The connection was closed by the exchange or the network.")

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
                self._budget.logon_accepted()
                self.on_logon(self.dialled.route)
            case events.LogonDeferred():
                self._budget.logon_not_sent()
            case events.FlowViolated():
                self._book.status.flow_violations += 1
            case events.Warned():
                self._book.add_event(Level.ALARM if event.is_grave else Level.WARNING, event.text)
            case events.GapLeft():
                self._on_gap(event.first, event.last)
            case events.HostFailed():
                self._listeners.on_host_failed(self._line)
            case events.KillSwitchAnswered():
                self._listeners.on_kill_answer(self._line.pk, event)
            case events.Refused():
                if event.spent_logon:
                    self._budget.logon_refused()
                self._book.halt(event.reason)
                self.end(event.reason)
            case events.Broken():
                self.least_wait = event.wait
                self.end(event.reason)
            case _:
                self._listeners.on_transfer(self._line.pk, event)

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
        if self._live_since is not None:
            made_progress = self.connection.link.last_seq > self.resumed_from
            self.was_steady = made_progress or time.monotonic() - self._live_since > STEADY_SECONDS
        if not self._book.status.is_halted:
            self._book.set_state(LineState.RETRYING, self.why_it_ended)
        self.on_change()
