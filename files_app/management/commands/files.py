from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils.translation import gettext as _

from console.access import command_line
from console.errors import Invalid
from console.inputs import read_file
from console.management.base import DatabaseCommand
from files_app import intake, reading, ready
from files_app.models import VenueFile
from protocols.text import Text


class Command(DatabaseCommand):
    help = _("Takes venue files from disk, as if they had been picked up.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        action = parser.add_subparsers(required=True, dest="action").add_parser("import")
        action.add_argument(
            "files", nargs="+", metavar="FILE", help=_("each is checked against a .ready beside it")
        )

    def handle(self, *args: Any, files: list[str], **options: Any) -> None:
        refused = 0
        for path in (Path(name) for name in files if not name.lower().endswith(ready.SUFFIX)):
            try:
                file = _take_in(path)
                is_refused, result = file.state == VenueFile.State.FAILED, intake.outcome(file)
            except Invalid as error:
                is_refused, result = True, error.text
            refused += is_refused
            (self.stderr if is_refused else self.stdout).write(f"{path.name}: {result.render(_)}")
        if refused:
            raise Invalid(Text("Files refused: %(count)s.", count=refused))


def _take_in(path: Path) -> VenueFile:
    content, beside = read_file(str(path), reading.MAX_BYTES), Path(f"{path}{ready.SUFFIX}")
    promise = read_file(str(beside), reading.MAX_BYTES) if beside.is_file() else None
    return intake.take_in(path.name, content, promise, command_line())
