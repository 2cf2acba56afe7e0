import sys

from django.utils.translation import gettext as _

from console import accounts
from console.access import command_line
from console.config import sections
from console.launcher.command import LaunchCommand
from console.launcher.supervisor import Child, Supervisor
from console.models import Schedule
from demo_app import sample
from files_app import intake
from protocols.text import Text, TextError
from sessions_app.models import Line, ReferenceTable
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
        _load_products()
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
        rows, schedules = sample.lines(self.folder), [] if Schedule.objects.exists() else sample.SCHEDULES
        if ports := dict(Line.objects.filter(name__in=ports_before).values_list("name", "port")):
            moved = [row for row in rows if ports.get(row["name"]) == ports_before[row["name"]]]
            rows = [{"name": row["name"], "port": row["port"]} for row in moved]
        sections.apply({"schedule": schedules, "line": rows}, command_line())


def _load_products() -> None:
    loaded = {str(table) for table in ReferenceTable.objects.all()}
    for name, content in sample.reference_files().items():
        if name not in loaded:
            intake.take_in(name, content, None, command_line())


def _refuse_real_lines() -> None:
    """Every page of the demo says that no order reaches a market, and that must be true."""
    for line in Line.objects.all():
        if not line.stays_on_this_machine:
            raise TextError(
                Text(
                    "Line %(name)s goes to another machine. Give the demo its own folder in TWLINK_DATA.",
                    name=line.name,
                )
            )
