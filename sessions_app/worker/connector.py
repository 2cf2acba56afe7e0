"""Decides when a line connects, and by which route: failover, a person's switch, and a silent host."""

import socket
import time
from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone

from console import resolver
from console.models import Level
from console.runtime.database import Database
from protocols.text import NO_TEXT, Text
from sessions_app.models import Line, LineState, Route
from sessions_app.worker import dialling
from sessions_app.worker.dialling import DialFailed
from sessions_app.worker.journal_buffer import JournalBuffer
from sessions_app.worker.routes import MAX_DELAY, Routes

# With a backup to try, a host that says nothing is not given the spec's full 10 s.
# It is given less still after the venue has announced a host's failure.
SILENT_HOST_SECONDS, SUSPECT_HOST_SECONDS = 3, 0.5


@dataclass(frozen=True)
class OpenSocket:
    sock: socket.socket
    # Its place in the line's addresses. 0 is the primary.
    index: int
    address: str
    route: Route


class Connector:
    def __init__(self, line: Line, buffer: JournalBuffer, database: Database) -> None:
        self.routes = Routes(on_backup=buffer.status.route == Route.BACKUP)
        self._buffer, self._database = buffer, database
        # A socket to the other route, opened before the present connection is given up.
        self._spare: OpenSocket | None = None
        # The reason to show if the next logon is on another route than the last.
        self._reason_to_move = NO_TEXT
        self._switched_at, self._host_failed_at = line.switched_at, line.host_failed_at

    @property
    def has_spare(self) -> bool:
        return self._spare is not None

    def close(self) -> None:
        if self._spare:
            self._spare.sock.close()

    def start_over(self) -> None:
        """Go back to the primary, with no wait. For a new trading session."""
        self.routes.forget_failures()
        self.routes.prefer(0)
        self._reason_to_move = NO_TEXT

    def seconds_to_wait(self, line: Line) -> float:
        """Return the time until the next connection is due. A person's switch makes it due at once."""
        wait = self._route_wait(line)
        if (index := self._take_switch(line)) is not None:
            self.routes.prefer(index)
            self._reason_to_move = _switched_by(line)
            return 0
        return 0 if self._spare else wait

    async def connect(self, line: Line) -> OpenSocket:
        """Return the spare socket, or dial the route whose turn it is. Raises DialFailed."""
        spare, self._spare = self._spare, None
        return spare or await self._dial(line, self.routes.choose(time.monotonic())[0])

    async def try_switch(self, line: Line, present: OpenSocket) -> Text:
        """Dial a route that a person has asked for. If it answers, return the reason to leave `present`."""
        index = self._take_switch(line)
        if index is None or bool(index) == bool(present.index):
            return NO_TEXT
        try:
            self._spare = await self._dial(line, index)
        except DialFailed as error:
            text = Text("Not switched; the line stays where it is. %(problem)s", problem=error.text)
            self._buffer.add_event(Level.WARNING, text)
            return NO_TEXT
        self._reason_to_move = _switched_by(line)
        return self._reason_to_move

    async def try_leave_silent_host(self, line: Line, present: OpenSocket, silent_since: float) -> Text:
        """Return the reason to leave a host that has said nothing, if it is time to.

        While connections are being paced, the line leaves only for another route that answers.
        """
        now = time.monotonic()
        is_suspect = present.index == 0 and self.routes.knows_of_host_failure(now)
        allowed = SUSPECT_HOST_SECONDS if is_suspect else SILENT_HOST_SECONDS
        if not line.has_backup or now - silent_since <= allowed:
            return NO_TEXT
        reason = Text("%(address)s took the call and said nothing.", address=present.address)
        if now < self.routes.paced_until:
            if (index := self.routes.other_due(present.index, now)) is None:
                return NO_TEXT
            try:
                self._spare = await self._dial(line, index)
            except DialFailed:
                return NO_TEXT
            self._reason_to_move = reason
        return reason

    def take_host_failure(self, line: Line, *, is_down: bool) -> bool:
        """Return whether the venue has announced a host's failure since the last look."""
        if line.host_failed_at == self._host_failed_at:
            return False
        self._host_failed_at = line.host_failed_at
        self.routes.host_failed(time.monotonic(), is_down=is_down)
        return True

    def show_failure(self, line: Line, reason: Text) -> None:
        shown = reason
        if (wait := self._route_wait(line)) > MAX_DELAY:
            shown = Text(
                "%(reason)s To save connections, the next try is at %(time)s.",
                reason=reason,
                time=f"{timezone.localtime() + timedelta(seconds=wait):%H:%M}",
            )
        self._buffer.set_state(LineState.RETRYING, shown)
        self._buffer.warn_once(Level.ERROR, reason)
        self._reason_to_move = self._reason_to_move or reason

    def show_route(self, line: Line, route: Route) -> None:
        """Record the route that the line has logged on by, and why if it has moved."""
        status, reason, self._reason_to_move = self._buffer.status, self._reason_to_move, NO_TEXT
        if route == status.route:
            return
        if line.backup_source:
            reason = _switched_by(line)
        if route == Route.BACKUP and self.routes.knows_of_host_failure(time.monotonic()):
            reason = Text("The exchange announced that a host had failed (P39).")
        status.route, status.route_reason = route, reason
        if route == Route.BACKUP:
            self._buffer.add_event(Level.WARNING, Text("Moved to the backup. %(reason)s", reason=reason))
        else:
            self._buffer.add_event(Level.INFO, Text("Back on the primary. %(reason)s", reason=reason))

    def _route_wait(self, line: Line) -> float:
        self.routes.count = len(line.addresses)
        return self.routes.choose(time.monotonic())[1]

    async def _dial(self, line: Line, index: int) -> OpenSocket:
        host, port = destination = line.addresses[index]
        servers = await self._database.retry_forever(resolver.servers_for, host)
        try:
            sock = await dialling.connect(line, destination, servers)
        except DialFailed:
            self.routes.dial_failed(index, time.monotonic())
            raise
        route = Route.BACKUP if index or line.on_backup_source else Route.PRIMARY
        return OpenSocket(sock, index, f"{host}:{port}", route)

    def _take_switch(self, line: Line) -> int | None:
        """Return the route that a person has asked for since the last look."""
        if line.switched_at == self._switched_at:
            return None
        self._switched_at = line.switched_at
        index = int(line.switch_to == Route.BACKUP)
        return index if index < len(line.addresses) else None


def _switched_by(line: Line) -> Text:
    return Text("Switched by %(name)s.", name=line.switched_by)
