"""One TCP connection: cuts its bytes into frames, finds its session, and carries the socket's faults."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from protocols.framing import FrameError
from protocols.taifex.codec import decode, encode, header
from protocols.taifex.framing import UNCOUNTED_BYTES, Deframer, checksum
from protocols.taifex.layouts import HEADER
from protocols.taifex.wire import Fields
from simulator.taifex.codes import Code
from simulator.taifex.link import Link
from simulator.taifex.market import Market

# 2.2.1: time for the broker to read the L10 that says why.
LINGER_SECONDS = 0.1


@dataclass
class Entrance:
    """The port that a connection came in by. A system's own port has no host."""

    host: str | None = None
    route: str = "primary"
    shut: bool = False
    mute: bool = False


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(
        self, find_market: Callable[[], Market], registry: set["Connection"], entrance: Entrance
    ) -> None:
        self.entrance = entrance
        self._find_market = find_market
        self._registry = registry
        self._deframer = Deframer()
        self._link: Link | None = None
        self._address = (0, 0)
        self._finished = False
        self._congested = False
        self._opened_at = self.last_written_at = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._registry.add(self)
        # The host may have failed since the socket was accepted.
        if self.entrance.shut:
            self.abort()
        elif self.entrance.mute:
            self.freeze()

    def connection_lost(self, exc: Exception | None) -> None:
        self._finish()
        self._registry.discard(self)

    def eof_received(self) -> None:
        self.abort()

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False
        if self._link:
            asyncio.get_running_loop().call_soon(self._link.pump)

    @property
    def writable(self) -> bool:
        return not (self._finished or self._congested or self._transport.is_closing())

    def tick(self, now: float) -> None:
        if self._finished:
            return
        if self._link:
            self._link.tick(now)
        elif now - self._opened_at > self._find_market().rules.link_timeout:
            self.refuse(Code.TIMED_OUT)

    def data_received(self, data: bytes) -> None:
        if not self._finished:
            self._deframer.feed(data)
        while not self._finished:
            try:
                for _, _, frame in self._deframer:
                    self._receive(frame)
                    if self._finished:
                        break
                return
            except FrameError as error:
                self._reject_frame(error)

    def _receive(self, frame: bytes) -> None:
        if self._link is None:
            self._admit(HEADER.read(frame))
        if self._link and not self._finished:
            self._link.session.received.append(frame)
            self._link.receive(decode(frame))

    def _admit(self, hdr: Fields) -> None:
        """Sessions share a port here, so the first header says which session is calling."""
        market = self._find_market()
        self._address = hdr["fcm_id"], hdr["session_id"]
        session = market.sessions.get(self._address)
        if session is None:
            self.refuse(Code.BAD_SESSION_ID if hdr["fcm_id"] in market.brokers else Code.BAD_FCM_ID)
            return
        session.source_port = self._transport.get_extra_info("peername", (None, None))[1]
        if time.monotonic() < session.faults.refused_until:
            self.abort()
        elif session.spec.host != self.entrance.host or session.spec.source_port not in (
            None,
            session.source_port,
        ):
            self.refuse(Code.BAD_SESSION_ID)
        elif session.locked:
            self.refuse(Code.LOCKED)
        else:
            self._link = Link(self, market, session)

    def _reject_frame(self, error: FrameError) -> None:
        raw = error.raw
        whole = len(raw) == int.from_bytes(raw[:2]) + UNCOUNTED_BYTES
        status = Code.BAD_FORMAT if whole and checksum(raw[:-1]) != raw[-1] else Code.BAD_LENGTH
        if self._link and self._link.session.silent:
            return
        if self._link and error.resumable:
            self._link.restart(status)
        else:
            self.refuse(status)

    def write(self, data: bytes) -> None:
        if self._finished or self._transport.is_closing():
            return
        self.last_written_at = time.monotonic()
        if self._link is None:
            self._transport.write(data)
            return
        faults = self._link.session.faults
        if self._link.session.silent:
            return
        self._transport.write(data[: faults.cut_after_bytes])
        if faults.cut_after_bytes is not None:
            faults.cut_after_bytes -= len(data)
            if faults.cut_after_bytes <= 0:
                faults.cut_after_bytes = None
                self._finish()
                self._transport.close()

    def refuse(self, status: int) -> None:
        """Say why in an L10, and hang up."""
        hdr = header(*self._address, time.time())
        self.write(encode("L10", {"hdr": hdr, "status_code": status, "start_in_bound_num": 0}))
        self._finish()
        asyncio.get_running_loop().call_later(LINGER_SECONDS, self._transport.abort)

    def abort(self, *, counted: bool = True) -> None:
        self._finish(counted)
        self._transport.abort()

    def freeze(self) -> None:
        """Leave the socket open with nothing behind it, as a host does that has lost its power."""
        self._finish()

    def _finish(self, counted: bool = True) -> None:
        """Free the session at once, though the socket may take a moment longer to close."""
        if self._link and not self._finished:
            self._link.end(counted)
        self._finished = True
