"""Sends the alert that the database is down, which cannot be stored like the others."""

from operations_app.delivery import transport
from operations_app.models import Channel
from protocols.text import Text

GRACE_SECONDS = 15
RETRY_SECONDS, MOST_ATTEMPTS = 60, 5


class OutageNotice:
    """Sends to the channels that it last read. A worker that has never evaluated alerts knows none."""

    def __init__(self) -> None:
        self._channels: list[Channel] = []
        self._told: list[Channel] = []
        self._due: float | None = None
        self._attempts = 0

    def remember_channels(self) -> None:
        self._channels = list(Channel.objects.filter(enabled=True))

    def database_failed(self, now: float) -> None:
        if self._due is None:
            self._due = now + GRACE_SECONDS
        if now < self._due or self._attempts >= MOST_ATTEMPTS:
            return
        self._due, self._attempts = now + RETRY_SECONDS, self._attempts + 1
        text = Text("The database cannot be reached. Until it is back, no order, kill switch or alert works.")
        for channel in self._channels:
            if channel not in self._told and not transport.send(channel, "failure", [text]):
                self._told.append(channel)

    def database_answered(self) -> None:
        for channel in self._told:
            transport.send(channel, "success", [Text("The database is back.")])
        self._told, self._due, self._attempts = [], None, 0
