"""The base of every subsystem above the link. An instance lasts from L060 to the next L010."""

import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from simulator.twse.messages import Message, write

if TYPE_CHECKING:
    from simulator.twse.link import Link


class Application(ABC):
    # What the broker may send, by FUNCTION-CODE and MESSAGE-TYPE.
    names: dict[bytes, str]

    def __init__(self, link: "Link", ap_code: str) -> None:
        self.link = link
        self.ap_code = ap_code
        self.market = link.market
        self.line = link.line
        self.broker = link.line.broker
        self.subsystem = link.subsystems[ap_code]
        self._last_sent = time.monotonic()

    @abstractmethod
    def receive(self, message: Message) -> None:
        """Handle one message. Raise LinkFault to restart the link."""

    def wake(self) -> None:  # noqa: B027
        """Send anything that is due. Called only while the connection is writable."""

    @property
    def keep_alive_due(self) -> bool:
        return time.monotonic() - self._last_sent >= self.market.rules.keep_alive_seconds

    def await_reply(self) -> None:
        """O-101 gives the broker one minute in the report and file subsystems."""
        rules = self.market.rules
        self.link.start_timer(min(rules.reply_seconds, rules.idle_seconds) if rules.strict else None)

    def send(self, kind: bytes, body: bytes = b"", status: int = 0) -> None:
        self.transmit(write(self.subsystem, kind, body, status))

    def transmit(self, message: bytes) -> None:
        self._last_sent = time.monotonic()
        cut, self.line.faults.cut_after_bytes = self.line.faults.cut_after_bytes, None
        self.link.connection.send(message, cut)
