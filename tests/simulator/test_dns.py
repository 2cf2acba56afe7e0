import asyncio
import contextlib
import socket
from dataclasses import replace

import dns.exception
import dns.message
import dns.query
import dns.rcode
import pytest

from simulator.taifex import HostSpec
from simulator.taifex.dns import DnsService
from tests.simulator.broker import LINE, PATIENCE, scenario

NAME = "f123456.session1.tmp.fut.taifex"


def ask(port, name, seconds=PATIENCE):
    reply = dns.query.udp(dns.message.make_query(name, "A"), "127.0.0.1", seconds, port)
    if reply.rcode() == dns.rcode.NXDOMAIN:
        return None
    assert reply.answer[0].ttl >= 3600
    return reply.answer[0][0].address


@scenario(replace(LINE, host="a"), replace(LINE, system_type=11), hosts=(HostSpec("a", 20),))
async def test_the_names_of_pa7_and_the_file_servers_are_known(venue):
    with contextlib.closing(DnsService(venue.exchange)) as service:
        ports = await service.start()
        with socket.socket(type=socket.SOCK_DGRAM) as stray:
            for junk in (b"", b"junk", b"\0\0\0\0\0\1" + b"\xff" * 20):
                stray.sendto(junk, ("127.0.0.1", ports[2]))
        known = [NAME, NAME.replace("tmp", "tmpbak1"), "f123456.session1.tmp.opt.taifex1", "SFTP2.taifex1"]
        unknown = ["f123456.session1.tmpbak1.opt.taifex1", "sftp3.taifex"]
        answers = [await asyncio.to_thread(ask, ports[2], name) for name in known + unknown]
        assert answers == ["127.0.0.1"] * 4 + [None] * 2
        seen = [server["queries"] for server in venue.exchange.control("dns_status")["servers"]]
        assert seen == [[], [], [name.lower() for name in known + unknown]]


@scenario()
async def test_a_server_goes_down_and_a_name_moves(venue):
    control = venue.exchange.control
    with contextlib.closing(DnsService(venue.exchange)) as service:
        ports = await service.start()
        control("dns_fault", server=0, down=True)
        with pytest.raises(dns.exception.Timeout):
            await asyncio.to_thread(ask, ports[0], NAME, 0.1)
        control("dns_fault", server=0, down=False)
        control("dns_move", name=NAME, address="127.0.0.2")
        for address in ("192.0.2.1", "::1", "localhost"):
            with pytest.raises(ValueError, match="loopback"):
                control("dns_move", name=NAME, address=address)
        with pytest.raises(ValueError, match="no host name"):
            control("dns_move", name="sftp3.taifex", address="127.0.0.2")
        assert await asyncio.to_thread(ask, ports[0], NAME) == "127.0.0.2"
    with pytest.raises(ValueError, match="not running"):
        control("dns_status")
