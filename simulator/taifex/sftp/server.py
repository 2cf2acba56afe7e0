"""One SFTP server: a thread that accepts, and paramiko's threads for each connection."""

import logging
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress

from paramiko import PKey, SFTPServer, Transport

from simulator.ports import ReservedPort
from simulator.taifex.sftp.folders import Folders
from simulator.taifex.sftp.logins import Account, Guard, Login
from simulator.taifex.sftp.transfers import Downloads
from simulator.taifex.store import Place, Store

ACCEPT_SECONDS = 0.1
# paramiko logs a traceback for every client that hangs up early, which here is routine.
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())
_log.propagate = False


class Server:
    def __init__(
        self, store: Store, made: set[Place], accounts: Mapping[str, Account], key: PKey, downloads: Downloads
    ) -> None:
        self.key = self.usual_key = key
        self.guard = Guard()
        self.downloads = downloads
        self._store = store
        self._made = made
        self._accounts = accounts
        self._reserved: ReservedPort | None = None
        self._accepting: tuple[socket.socket, threading.Thread] | None = None
        self._stopping = threading.Event()
        self._transports: list[Transport] = []

    @property
    def is_up(self) -> bool:
        return self._accepting is not None

    def start(self, port: int) -> int:
        self._reserved = ReservedPort("SFTP", port)
        self.come_up()
        return self._reserved.number

    def close(self) -> None:
        self.go_down()
        if self._reserved:
            self._reserved.release()
            self._reserved = None

    def come_up(self) -> None:
        if self._accepting or self._reserved is None:
            return
        listener = self._reserved.listen()
        listener.settimeout(ACCEPT_SECONDS)
        self._stopping.clear()
        thread = threading.Thread(target=self._accept, args=(listener,), name="sftp-accept", daemon=True)
        self._accepting = listener, thread
        thread.start()

    def go_down(self) -> None:
        if self._accepting is None:
            return
        (listener, thread), self._accepting = self._accepting, None
        self._stopping.set()
        # This wakes the thread at once on Linux. Elsewhere its timeout does.
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)
        thread.join()
        listener.close()
        for transport in self._transports:
            transport.close()
        self._transports = []

    def _accept(self, listener: socket.socket) -> None:
        while not self._stopping.is_set():
            with suppress(OSError):
                accepted, (address, _) = listener.accept()
                self._serve(accepted, address)

    def _serve(self, accepted: socket.socket, address: str) -> None:
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport = Transport(accepted)
        transport.set_log_channel(_log.name)
        transport.add_server_key(self.key)
        transport.set_subsystem_handler(
            "sftp", SFTPServer, Folders, self._store, self.downloads, self._made, transport
        )
        # Given an event, paramiko negotiates in its own thread, so a slow client holds up no other.
        transport.start_server(threading.Event(), Login(self._accounts, self.guard, address))
        self._transports = [*(each for each in self._transports if each.is_active()), transport]
