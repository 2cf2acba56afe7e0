"""Runs inside a network namespace of its own: real circuits on two groups that share a port."""

import asyncio
import fcntl
import json
import socket
import struct

from marketdata_app.gauges import Gauges
from marketdata_app.worker.circuit import Circuit
from protocols.tpex.broadcast import FRAMING
from tests.feeds import ip_frame

PORT = 4300
GROUPS = {
    "emerging": ("239.9.0.1", "lo"),
    "bonds": ("239.9.0.2", "127.0.0.1"),
    "unjoined": ("239.9.0.3", "lo"),
}
SENT = [("emerging", 1), ("bonds", 101), ("emerging", 2), ("bonds", 102), ("emerging", 3)]
SIOCSIFFLAGS, UP_AND_MULTICAST = 0x8914, 0x1001


async def main():
    assert all(name == "lo" or "tun" in name or name == "sit0" for _, name in socket.if_nameindex())
    sender = socket.socket(type=socket.SOCK_DGRAM)
    fcntl.ioctl(sender, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", UP_AND_MULTICAST))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    heard = {name: [] for name in GROUPS}
    for name, (group, interface) in GROUPS.items():
        settings = {"address": group, "port": PORT, "interface": interface}
        circuit = Circuit(settings, Gauges(name), FRAMING, heard[name].extend)
        circuit.open()
        assert circuit.is_open, circuit.gauges.problem
    for name, seq in SENT:
        sender.sendto(ip_frame(seq), (GROUPS[name][0], PORT))
    while sum(map(len, heard.values())) < len(SENT):  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    print(json.dumps({name: [seq for _, seq, _ in messages] for name, messages in heard.items()}))


if __name__ == "__main__":
    asyncio.run(main())
