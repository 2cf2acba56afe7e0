"""Binds loopback ports, and reserves those that must refuse connections for a while."""

import ipaddress
import os
import socket
from collections import Counter
from collections.abc import Iterable

from simulator.arguments import require_range

LOOPBACK = "127.0.0.1"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def require_loopback(host: str) -> None:
    if not is_loopback(host):
        raise ValueError(f"The simulator listens only on a loopback address, not on {host!r}.")


def require_distinct(ports: Iterable[int]) -> None:
    """Refuse a port that is listed twice.

    Two reservations of one port would both succeed, and clash only when the second came to listen.
    """
    for port, count in Counter(ports).items():
        require_range("A port", port, 0, 0xFFFF)
        if port and count > 1:
            raise ValueError(f"Port {port} is given out more than once.")


def bind(owner: str, port: int, kind: int = socket.SOCK_STREAM, *, listen: bool = False) -> socket.socket:
    bound = socket.socket(socket.AF_INET, kind)
    try:
        # For UDP the option would let two programs share the port.
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        bound.bind((LOOPBACK, port))
        if listen:
            bound.listen()
    except OSError as error:
        bound.close()
        raise cannot_listen(owner, port, error) from error
    return bound


def cannot_listen(owner: str, port: int, error: OSError) -> ValueError:
    reason = os.strerror(error.errno) if error.errno else error
    return ValueError(f"{owner} cannot listen on port {port}: {reason}.")


class ReservedPort:
    """A socket that is bound and never listens, which keeps the kernel from giving the number to another."""

    def __init__(self, owner: str, port: int) -> None:
        self._owner = owner
        self._holder = bind(owner, port)
        self.number: int = self._holder.getsockname()[1]

    def listen(self) -> socket.socket:
        return bind(self._owner, self.number, listen=True)

    def release(self) -> None:
        self._holder.close()
