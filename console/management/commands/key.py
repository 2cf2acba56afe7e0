from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.utils.translation import gettext as _

from console import rotation
from console.access import command_line
from console.errors import Conflict
from console.management.base import DatabaseCommand
from protocols.text import Text

SHOWN = 20


class Command(DatabaseCommand):
    help = _("Rotates the key that encrypts stored secrets.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        actions.add_parser("generate", help=_("print a new key, and change nothing"))
        rotate = actions.add_parser("rotate", help=_("encrypt every stored secret with a new key"))
        rotate.add_argument(
            "--forget-old", action="store_true", help=_("then drop the old keys from the data folder")
        )

    def handle(self, *args: Any, action: str, **options: Any) -> str:
        if action == "generate":
            return rotation.new_key()
        done = rotation.rotate(settings.DATA_FOLDER, command_line(), forget_old=options["forget_old"])
        for kind, count in sorted(done.moved.items()):
            self.stdout.write(f"{kind}: {count}")
        if done.unreadable:
            text = Text(
                "No key opens these, so they stay: %(places)s. Restore their key or enter them again.",
                places=", ".join(done.unreadable[:SHOWN]),
            )
            raise Conflict(text)
        return _("Secrets now under the new key: %(count)s.") % {"count": done.moved.total()}
