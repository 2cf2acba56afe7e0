import sys
from collections.abc import Iterator
from urllib.parse import urlsplit

from django.utils import timezone
from django.utils.translation import gettext as _

from console import accounts, network, resolver
from console.access import command_line
from console.config import sections
from console.launcher.command import LaunchCommand
from console.launcher.supervisor import Child, Supervisor
from console.models import NameServers
from demo_app import data_sample, register_sample, runaway, sample, stock_sample
from depository_app.models import Depository
from files_app.models import Account
from files_app.sockets import asking
from marketdata_app.models import Feed
from protocols.text import Text, TextError
from sessions_app.models import Line
from sessions_app.venues.stock.settings import Function
from simulator.control import CONTROL_FILE

VENUE_TIER = 1


class Command(LaunchCommand):
    help = _("Runs the console against the simulator, with sample lines and traffic.")
    # The pre-open check asks for a standby.
    workers = 2

    def set_up(self, supervisor: Supervisor) -> Text:
        # Every page of the demo says that no order reaches a market, and that must be true.
        if name := next(_going_elsewhere(), None):
            raise TextError(
                Text(
                    "%(name)s goes to another machine. Give the demo its own folder in TWLINK_DATA.",
                    name=name,
                )
            )
        self.child_env["TWLINK_SIMULATED"] = "true"
        sample.write_venues(self.folder)
        self._start_simulator(supervisor)
        # The servers' ports may have moved. Whatever people have done to the lines stays.
        document = {"dns": sample.name_servers(self.folder), "sftp": sample.accounts(self.folder)}
        if not Line.objects.filter(name__in=[each.name for each in sample.SAMPLES]).exists():
            document |= {"schedule": sample.SCHEDULES, "line": sample.lines(), "limit": runaway.LIMITS}
        known = set(Line.objects.values_list("name", flat=True))
        moved = [row for row in stock_sample.addresses(self.folder) if row["name"] in known]
        document["line"] = document.get("line", []) + (moved or stock_sample.lines(self.folder))
        new = {row["name"] for row in document["line"]} - known
        document["pool"] = [row for row in sample.pools() + stock_sample.pools() if new >= set(row["lines"])]
        document["feed"] = data_sample.feeds(self.folder, set(Feed.objects.values_list("name", flat=True)))
        document["depository"] = data_sample.depositories(self.folder)
        sections.apply(document, command_line())
        register_sample.fill()
        if not moved:
            _ask_for_files()
        Account.objects.update(next_poll_at=timezone.now())
        login = super().set_up(supervisor)
        return accounts.login_text(password) if (password := accounts.first_password(self.folder)) else login

    def _start_simulator(self, supervisor: Supervisor) -> None:
        folder = sample.simulator_folder(self.folder)
        (folder / CONTROL_FILE).unlink(missing_ok=True)
        supervisor.start(
            Child("simulator", [sys.executable, "-P", "-m", "simulator", str(folder)], VENUE_TIER)
        )
        supervisor.wait_until((folder / CONTROL_FILE).exists, "simulator")


def _ask_for_files() -> None:
    for sender in Line.objects.filter(settings__function=Function.FILE_SEND, broker=stock_sample.BROKER):
        asking.request(sender, "T30", "", command_line())
        asking.fetch_assignments(sender, command_line())


def _going_elsewhere() -> Iterator[str]:
    """Yield the name of everything that would connect to another machine.

    A host that only loopback DNS servers resolve is local.
    """
    hosts = [(line.name, host) for line in Line.objects.all() for host, _port in line.addresses]
    for model in (NameServers, Account):
        for name, servers in model.objects.values_list("name", "servers"):
            hosts += [(name, network.split(server)[0]) for server in servers]
    for feed in Feed.objects.all():
        hosts += [(feed.name, circuit["address"]) for circuit in feed.circuits]
        hosts += [(feed.name, feed.recovery["host"])] if feed.recovery else []
    hosts += [(each.name, urlsplit(each.url).hostname or "") for each in Depository.objects.all()]
    return (name for name, host in hosts if not (network.is_loopback(host) or resolver.servers_for(host)))
