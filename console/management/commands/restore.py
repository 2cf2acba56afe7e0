from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _

from console.access import command_line
from console.backup import restoring
from console.environment import say
from console.launcher.folder import DataFolder
from protocols.text import Text


class Command(BaseCommand):
    help = _("Restores a backup, wholly or not at all. twlink must be stopped.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--replace", action="store_true", help=_("erase a database that is not empty"))
        parser.add_argument(
            "--keep-enabled", action="store_true", help=_("let lines and accounts connect at the next start")
        )

    def handle(self, *args: Any, file: Path, replace: bool, keep_enabled: bool, **options: Any) -> None:
        folder, actor = DataFolder.from_environment(), command_line().name
        manifest = restoring.restore(file, folder, actor, replace=replace, keep_enabled=keep_enabled)
        self.stdout.write(say(Text("Restored the backup of %(time)s.", time=manifest.time)))
        if not keep_enabled:
            self.stdout.write(
                _("Every connection is stopped. Start each once the original is known to be down.")
            )
