"""Looks up a venue's host before every connect, since the venue moves its hosts daily and after a failure."""

import asyncio
import socket

import dns.asyncquery
import dns.exception
import dns.message
import dns.rdatatype
from django import forms
from django.utils.translation import gettext_lazy as _

from console import network
from console.config.rows import RowSection, cleaned
from console.config.sections import Row
from console.fields import Lines, Name, Servers
from console.models import NameServers
from console.network import Address
from protocols.text import Text, TextError

DNS_PORT = 53
DEFAULT_DOMAINS = ["taifex", "taifex1"]
# If a DNS server has not answered in this time, the next is asked as well.
HEAD_START_SECONDS = 0.25
QUERY_SECONDS = 2


class NotResolved(TextError):
    pass


def servers_for(host: str) -> list[Address]:
    """The venue's DNS servers for this host. Empty if the system's resolver should be used."""
    name = f".{host.rstrip('.')}"
    for each in () if network.is_ipv4(host) else NameServers.objects.all():
        if name.endswith(tuple(f".{domain}" for domain in each.domains)):
            return [network.split(server) for server in each.servers]
    return []


async def resolve(host: str, servers: list[Address]) -> str:
    if network.is_ipv4(host):
        return host
    if not servers:
        return await _ask_the_system(host)
    asking: set[asyncio.Task[str | None]] = set()
    waiting = list(servers)
    try:
        while waiting or asking:
            if waiting:
                asking.add(asyncio.create_task(_ask(host, waiting.pop(0))))
            timeout = HEAD_START_SECONDS if waiting else None
            done, asking = await asyncio.wait(asking, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if found := next(filter(None, (task.result() for task in done)), None):
                return found
    finally:
        for task in asking:
            task.cancel()
    raise NotResolved(Text("none of the exchange's DNS servers gave its address."))


async def _ask(host: str, server: Address) -> str | None:
    try:
        query = dns.message.make_query(host, dns.rdatatype.A)
        reply = await dns.asyncquery.udp(query, server[0], QUERY_SECONDS, server[1], ignore_unexpected=True)
    except (dns.exception.DNSException, OSError):
        return None
    return next((str(each[0]) for each in reply.answer if each.rdtype == dns.rdatatype.A), None)


async def _ask_the_system(host: str) -> str:
    try:
        lookup = asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
        return str((await asyncio.wait_for(lookup, 2 * QUERY_SECONDS))[0][4][0])
    except OSError:
        raise NotResolved(Text("the name is not known to DNS.")) from None


class NameServerForm(forms.Form):
    name = Name(label=_("Name"), initial="taifex")
    servers = Servers(
        label=_("DNS servers"),
        most=6,
        default_port=DNS_PORT,
        by_number=True,
        help_text=_("One to a line: the primary, the secondary, then the recovery site's."),
    )
    domains = Lines(label=_("Domains"), most=10, initial=DEFAULT_DOMAINS)


class NameServerSection(RowSection):
    section = "dns"
    keys = tuple(NameServerForm.base_fields)

    def export(self) -> list[Row]:
        return [dict(row) for row in NameServers.objects.values(*self.keys)]

    def check(self, values: Row) -> Row:
        row = cleaned(NameServerForm({"domains": DEFAULT_DOMAINS, **values}))
        return row | {"domains": [domain.lower().strip(".") for domain in row["domains"]]}

    def store(self, values: Row) -> None:
        NameServers(**values).save()
