"""Bounds what one WebSocket's client can make daphne hold. daphne itself queues without limit, both ways.

Like `bodies`, this builds on daphne's undocumented classes. tests/web/test_socket_limits.py checks it.
"""

import asyncio

from daphne import ws_protocol  # type: ignore[import-untyped]

# Of one message from a client, however many frames it comes in.
MAX_MESSAGE_BYTES = 4096
# Messages that the application has yet to take. One read from the network may add more.
MAX_UNTAKEN = 256
RECHECK_SECONDS = 0.005


def install() -> None:
    """Make daphne use `LimitedSocket`. It has no setting for this."""
    ws_protocol.WebSocketFactory.protocol = LimitedSocket


class _Outflow:
    """Twisted tells a registered producer when more than 64 KB is unsent, and when all of it has gone."""

    is_stalled = False

    def pauseProducing(self) -> None:
        self.is_stalled = True

    def resumeProducing(self) -> None:
        self.is_stalled = False

    stopProducing = resumeProducing


class LimitedSocket(ws_protocol.WebSocketProtocol):  # type: ignore[misc]  # daphne has no types
    """Stops reading from a client that sends faster than it is served, or does not read its answers.

    TCP then holds the client back. If that lasts, its pongs go unread, and the ping timeout ends it.
    """

    _is_paused = False
    _unsent_pongs = 0

    def onOpen(self) -> None:
        self._outflow = _Outflow()
        self.transport.unregisterProducer()  # the HTTP channel that was upgraded
        self.transport.registerProducer(self._outflow, True)
        super().onOpen()

    def onMessageFrameBegin(self, length: int) -> None:
        super().onMessageFrameBegin(length)
        if self.message_data_total_length > MAX_MESSAGE_BYTES and not self.failedByMe:
            self._fail_connection(self.CLOSE_STATUS_CODE_MESSAGE_TOO_BIG, "The message is too long.")

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        super().onMessage(payload, isBinary)
        self._pace()

    def onPing(self, payload: bytes) -> None:
        super().onPing(payload)
        # A stream's reader may ping now and then while it is behind, and must still be heard.
        self._unsent_pongs = self._unsent_pongs + 1 if self._outflow.is_stalled else 0
        if self._unsent_pongs > MAX_UNTAKEN:
            self._pace()

    def _pace(self) -> None:
        if not self._is_paused and self._is_behind():
            self._is_paused = True
            self.transport.pauseProducing()
            self._resume_when_ready()

    def _is_behind(self) -> bool:
        return self._outflow.is_stalled or self.application_queue.qsize() > MAX_UNTAKEN

    def _resume_when_ready(self) -> None:
        if self.state == self.STATE_CLOSED:
            return
        if self._is_behind():
            asyncio.get_running_loop().call_later(RECHECK_SECONDS, self._resume_when_ready)
        else:
            self._is_paused = False
            self.transport.resumeProducing()
