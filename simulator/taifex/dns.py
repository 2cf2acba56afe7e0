"""The trading network's name servers (section 1): the primary, the secondary and the recovery site's."""

import asyncio
import ipaddress
import socket
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

from dnslib import QTYPE, RCODE, RR, A, DNSError, DNSRecord

from simulator.arguments import require_range
from simulator.ports import LOOPBACK, bind
from simulator.taifex.addresses import host_names
from simulator.taifex.exchange import Exchange

SERVERS = 3
# The spec forbids keeping an answer. A day's TTL tempts any client that would.
TTL_SECONDS = 86_400
QUERIES_KEPT = 10_000
MAX_DATAGRAM = 4096
SFTP_NAMES = ("sftp1.taifex", "sftp2.taifex", "sftp1.taifex1", "sftp2.taifex1")


@dataclass
class _Server:
    udp: socket.socket
    down: bool = False
    queries: deque[str] = field(default_factory=lambda: deque(maxlen=QUERIES_KEPT))


class DnsService:
    """Start and close it on the exchange's loop. It never asks another server."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        names = [name for spec in exchange.specs for name in host_names(spec)]
        self._addresses = dict.fromkeys((*names, *SFTP_NAMES), LOOPBACK)
        self._servers: list[_Server] = []
        self._cleanup = ExitStack()

    async def start(self, ports: Sequence[int] = (0, 0, 0)) -> list[int]:
        if len(ports) != SERVERS:
            raise ValueError(f"DNS needs {SERVERS} ports, not {len(ports)}.")
        if self._exchange.dns:
            raise ValueError("The DNS service is already running.")
        loop, servers = asyncio.get_running_loop(), []
        with ExitStack() as cleanup:
            for port in ports:
                require_range("A port", port, 0, 0xFFFF)
                server = _Server(cleanup.enter_context(bind("DNS", port, socket.SOCK_DGRAM)))
                server.udp.setblocking(False)
                loop.add_reader(server.udp, self._serve, server)
                cleanup.callback(loop.remove_reader, server.udp)
                servers.append(server)
            self._servers, self._cleanup = servers, cleanup.pop_all()
        self._exchange.dns = self
        return [server.udp.getsockname()[1] for server in servers]

    def close(self) -> None:
        self._cleanup.close()
        if self._exchange.dns is self:
            self._exchange.dns = None

    def status(self) -> dict[str, Any]:
        return {"servers": [{"down": each.down, "queries": list(each.queries)} for each in self._servers]}

    def fault(self, server: int, down: bool) -> None:
        require_range("server", server, 0, SERVERS - 1)
        self._servers[server].down = down

    def move(self, name: str, address: str) -> None:
        if _plain(name) not in self._addresses:
            raise ValueError(f"There is no host name {name!r}.")
        with suppress(ipaddress.AddressValueError):
            if ipaddress.IPv4Address(address).is_loopback:
                self._addresses[_plain(name)] = address
                return
        raise ValueError(f"address must be an IPv4 loopback address, not {address!r}.")

    def _serve(self, server: _Server) -> None:
        with suppress(OSError, DNSError):
            datagram, sender = server.udp.recvfrom(MAX_DATAGRAM)
            query = DNSRecord.parse(datagram)
            if query.header.qr or len(query.questions) != 1:
                return
            name = _plain(str(query.q.qname))
            server.queries.append(name)
            if server.down:
                return
            reply = query.reply(ra=0)
            if query.q.qtype == QTYPE.A and name in self._addresses:
                reply.add_answer(RR(query.q.qname, QTYPE.A, ttl=TTL_SECONDS, rdata=A(self._addresses[name])))
            else:
                reply.header.rcode = RCODE.NXDOMAIN
            server.udp.sendto(reply.pack(), sender)


def _plain(name: str) -> str:
    return name.lower().removesuffix(".")
