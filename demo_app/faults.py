"""What the simulated exchange can be made to do to a line."""

from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from console.errors import Conflict
from demo_app.sample import simulator_folder
from protocols.text import Text
from sessions_app.models import Line
from simulator import control


@dataclass(frozen=True)
class Fault:
    label: StrOrPromise
    effect: StrOrPromise
    arguments: dict[str, Any] = field(default_factory=dict)


# By the simulator's name for the command.
FAULTS = {
    "drop": Fault(_("Drop the line"), _("Closes it, and refuses it for five seconds."), {"seconds": 5}),
    "silence": Fault(_("Go silent"), _("Sends and answers nothing for 15 seconds."), {"seconds": 15}),
    "corrupt": Fault(_("Corrupt a frame"), _("The next report has a wrong checksum.")),
    "cut": Fault(
        _("Cut inside a frame"), _("Closes the line part-way through a report."), {"after_bytes": 60}
    ),
    "skip": Fault(_("Skip a report"), _("Withholds the next report, leaving a gap.")),
    "renumber": Fault(
        _("Number backwards"), _("Starts again at 1, and repeats the last two reports."), {"resend": 2}
    ),
    "ignore_kill_switch": Fault(
        _("Ignore the kill switch"), _("The next two R17s get no answer."), {"count": 2}
    ),
    "generate": Fault(_("Send a burst"), _("A thousand reports at once."), {"count": 1000}),
    "unlock": Fault(_("Clear lock-out counts"), _("As the exchange would, after a phone call.")),
}


def trigger(name: str, line: Line) -> None:
    folder, session = simulator_folder(settings.DATA_FOLDER), line.venue.identity(line)
    try:
        control.request(folder, name, session=session, **FAULTS[name].arguments)
    except control.ControlError as error:
        raise Conflict(Text("The simulator refused: %(error)s", error=str(error))) from error
