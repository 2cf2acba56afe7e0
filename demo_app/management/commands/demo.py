import sys
from ipaddress import ip_address

from django.utils.translation import gettext as _

from console import accounts
from console.access import command_line
from console.config import sections
from console.launcher.command import LaunchCommand
from console.launcher.supervisor import Child, Supervisor
from demo_app import sample
from protocols.text import Text, TextError
from sessions_app.models import Line
from simulator.control import CONTROL_FILE

VENUE_TIER = 1


class Command(LaunchCommand):
    help = _("Runs the console against the simulator, with sample lines and traffic.")

    def set_up(self, supervisor: Supervisor) -> Text:
        _refuse_real_lines()
        self.child_env["TWLINK_SIMULATED"] = "true"
        ports_before = {row["name"]: row["port"] for row in sample.lines(self.folder)}
        sample.write_venues(self.folder)
        self._start_simulator(supervisor)
        self._add_lines(ports_before)
        login = super().set_up(supervisor)
        return accounts.login_text(password) if (password := accounts.first_password(self.folder)) else login

    def _start_simulator(self, supervisor: Supervisor) -> None:
        folder = sample.simulator_folder(self.folder)
        (folder / CONTROL_FILE).unlink(missing_ok=True)
        supervisor.start(
            Child("simulator", [sys.executable, "-P", "-m", "simulator", str(folder)], VENUE_TIER)
        )
        supervisor.wait_until((folder / CONTROL_FILE).exists, "simulator")

    def _add_lines(self, ports_before: dict[str, int]) -> None:
        """Whatever people have done to the sample lines stays, unless the simulator had to move."""
        rows = sample.lines(self.folder)
        if ports := dict(Line.objects.filter(name__in=ports_before).values_list("name", "port")):
            moved = [row for row in rows if ports.get(row["name"]) == ports_before[row["name"]]]
            rows = [{"name": row["name"], "port": row["port"]} for row in moved]
        sections.apply({"line": rows}, command_line())


def _refuse_real_lines() -> None:
    """Every page of the demo says that no order reaches a market, and that must be true."""
    for line in Line.objects.all():
        if not all(_is_loopback(host) for host in (line.host, line.backup_host) if host):
            raise TextError(
                Text(
                    "Line %(name)s goes to another machine. Give the demo its own folder in TWLINK_DATA.",
                    name=line.name,
                )
            )


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
