import asyncio
from collections.abc import Iterator
from contextlib import suppress

from django.urls import reverse

from console import network, resolver
from console.network import Address
from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text

# A name, and whom to ask: nobody means the system's resolver.
Question = tuple[str, tuple[Address, ...]]
AT_ONCE = 64


def names(scope: Scope) -> Iterator[Finding]:
    """Resolve every host name as the workers would.

    It fails for a line or account that has no address left.
    """
    users = [(view.line.name, [host for host, _port in view.line.addresses]) for view in scope.lines]
    users += [(each.name, [network.split(server)[0] for server in each.servers]) for each in scope.accounts]
    hosts = sorted({host for _name, hosts in users for host in hosts if not network.is_ipv4(host)})
    servers = {host: tuple(resolver.servers_for(host)) for host in hosts}
    known = {host for host, _servers in _answered(list(servers.items()))}
    url = reverse("addresses")

    for name, own in users:
        if unknown := [host for host in own if host in servers and host not in known]:
            text = Text(
                "DNS gives no address for %(hosts)s. Check the DNS servers, and the network to them.",
                hosts=", ".join(dict.fromkeys(unknown)),
            )
            yield (fail if len(unknown) == len(own) else warn)(name, text, url)

    # Ask each server alone too. A dead one goes unnoticed while another answers.
    probes = {server: host for host in sorted(known) for server in servers[host]}
    answered = _answered([(host, (server,)) for server, host in probes.items()])
    for server, host in probes.items():
        if (host, (server,)) not in answered:
            text = Text("This DNS server does not answer, though another does. Check the network to it.")
            yield warn("{}:{}".format(*server), text, url)
    if known:
        yield passed(Text("%(count)s of %(all)s names resolve.", count=len(known), all=len(hosts)))


def _answered(questions: list[Question]) -> set[Question]:
    answered = set()

    async def ask(question: Question, turns: asyncio.Semaphore) -> None:
        async with turns:
            with suppress(resolver.NotResolved):
                await resolver.resolve(question[0], list(question[1]))
                answered.add(question)

    async def ask_all() -> None:
        turns = asyncio.Semaphore(AT_ONCE)
        await asyncio.gather(*(ask(question, turns) for question in questions))

    if questions:
        asyncio.run(ask_all())
    return answered
