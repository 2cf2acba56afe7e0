"""A circuit's UDP socket."""

import socket
import struct
import sys
from contextlib import suppress
from ipaddress import IPv4Address

from console import network

BUFFER_BYTES = 32 * 1024 * 1024
# Linux's, which Python does not name.
SO_RCVBUFFORCE, SO_MEMINFO, IP_MULTICAST_ALL = 33, 55, 49
_MEMINFO = struct.Struct("9I")
_IS_LINUX = sys.platform == "linux"


def listen(address: str, port: int, interface: str = "") -> socket.socket:
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        receiver.setblocking(False)
        _enlarge_buffer(receiver)
        if IPv4Address(address).is_multicast:
            _join(receiver, address, interface)
        # The group's own address: TPEx's four groups share a port, and a wildcard would get them all.
        receiver.bind((address, port))
    except OSError:
        receiver.close()
        raise
    return receiver


def drops(receiver: socket.socket) -> int:
    """Datagrams that the kernel threw away because this socket's buffer was full."""
    with suppress(OSError, struct.error):  # kernels before 4.12, and some sandboxes, do not say
        if _IS_LINUX:
            return int(_MEMINFO.unpack(receiver.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, _MEMINFO.size))[-1])
    return 0


def _enlarge_buffer(receiver: socket.socket) -> None:
    """Enlarge the receive buffer.

    SO_RCVBUF stops at net.core.rmem_max; SO_RCVBUFFORCE does not, but needs CAP_NET_ADMIN.
    """
    for option in (socket.SO_RCVBUF, SO_RCVBUFFORCE)[: 1 + _IS_LINUX]:
        with suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, option, BUFFER_BYTES)


def _join(receiver: socket.socket, group: str, interface: str) -> None:
    # Only for a group: two unicast sockets on one port would each get half the messages, and no error.
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if _IS_LINUX:  # or one interface's circuit would also hear the other's, and never look silent
        receiver.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
    if network.is_ipv4(interface):
        request = socket.inet_aton(group) + socket.inet_aton(interface)
    else:
        request = struct.pack("4s4si", socket.inet_aton(group), bytes(4), socket.if_nametoindex(interface))
    receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
