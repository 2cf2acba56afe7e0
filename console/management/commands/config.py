import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import tomli_w
from django.utils.translation import gettext as _

from console.access import command_line
from console.config import reading, sections
from console.config.sections import Change
from console.inputs import read_file
from console.management.base import DatabaseCommand


class Command(DatabaseCommand):
    help = _("Applies or exports the configuration as TOML.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        apply = actions.add_parser("apply", help=_("all or nothing; what the file does not name stays"))
        apply.add_argument("file")
        apply.add_argument("--dry-run", action="store_true", help=_("only show the difference"))
        actions.add_parser("export", help=_("to standard output, without passwords"))

    def handle(self, *args: Any, action: str, file: str = "", dry_run: bool = False, **options: Any) -> None:
        if action == "export":
            for key, rows in sections.export().items():
                for row in rows:
                    self.stdout.write(f"[[{key}]]\n{tomli_w.dumps(row)}\n")
            return
        document = reading.parse(read_file(file, reading.MAX_BYTES))
        reading.place_files(document, Path(file).parent)
        changes = sections.apply(document, command_line(), dry_run=dry_run)
        for key, change in changes:
            self._show(key, change)
        if not changes:
            self.stdout.write(_("Nothing to change."))
        else:
            self.stdout.write(_("Dry run: nothing was changed.") if dry_run else _("Applied."))

    def _show(self, key: str, change: Change) -> None:
        self.stdout.write(f"{'+' if change.is_new else '~'} {key} {change.name}")
        for name, values in change.differences.items():
            before, after = (
                json.dumps("" if value is None else value, ensure_ascii=False) for value in values
            )
            self.stdout.write(
                f"    {name} = {after}" if change.is_new else f"    {name}: {before} -> {after}"
            )
        if change.note:
            self.stdout.write(f"    ({change.note.render(_)})")
