from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _

from console.access import command_line
from console.backup import saving
from console.environment import say
from protocols.text import Text


class Command(BaseCommand):
    help = _("Writes the database, the file archive and the keys to one file. twlink may be running.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> str:
        manifest = saving.save(file, command_line().name)
        return say(
            Text(
                "Backed up %(rows)s rows to %(path)s. It holds the keys, so guard it like a password.",
                rows=manifest.rows,
                path=str(file),
            )
        )
