import io
import json
import re
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import tomli_w
from django.utils.translation import gettext as _

from console.access import command_line
from console.config import reading, sections
from console.config.sections import Change
from console.config.tables import table_section
from console.errors import Invalid
from console.inputs import read_file
from console.management.base import DatabaseCommand
from console.tables import reading as tables
from console.tables.writing import WRITERS
from protocols.text import Text

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
FORMATS = ("toml", *WRITERS)


class Command(DatabaseCommand):
    help = _("Applies or exports the configuration as TOML, or the lines as a CSV or xlsx table.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        apply = actions.add_parser("apply", help=_("all or nothing; what the file does not name stays"))
        apply.add_argument("file")
        apply.add_argument("--dry-run", action="store_true", help=_("only show the difference"))
        export = actions.add_parser("export", help=_("to standard output, without passwords"))
        export.add_argument("--format", choices=FORMATS, help=_("csv and xlsx hold the lines alone"))
        export.add_argument("--output", metavar="FILE", help=_("to this file, in the format of its ending"))

    def handle(self, *args: Any, action: str, file: str = "", dry_run: bool = False, **options: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Whatever the locale, TOML is UTF-8, and a Chinese name must not fail a change already made.
            sys.stdout.reconfigure(
                encoding="utf-8" if action == "export" else None, errors="backslashreplace"
            )
        if action == "export":
            self._export(options.get("format"), options.get("output"))
            return
        changes = self._apply(read_file(file, reading.MAX_BYTES), Path(file), dry_run)
        for key, change in changes:
            self._show(key, change)
        if not changes:
            self.stdout.write(_("Nothing to change."))
        else:
            self.stdout.write(_("Dry run: nothing was changed.") if dry_run else _("Applied."))

    def _apply(self, raw: bytes, path: Path, dry_run: bool) -> list[tuple[str, Change]]:
        key, section = table_section()
        if tables.is_workbook(raw) or path.suffix.lower() in TABLE_SUFFIXES or _is_unnamed_table(raw, path):
            table = tables.read(raw, section.columns())
            for note in table.notes:
                self.stderr.write(note.render(_))
            return [(key, change) for change in section.apply_table(table, command_line(), dry_run=dry_run)]
        document = reading.parse(raw)
        if not document:
            self.stderr.write(_("The file holds no settings."))
        reading.place_files(document, path.parent)
        return sections.apply(document, command_line(), dry_run=dry_run)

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

    def _export(self, kind: str | None, output: str | None) -> None:
        kind = kind or (Path(output).suffix.lower()[1:] if output else "toml")
        if kind not in FORMATS:
            raise Invalid(Text("End the file's name in .toml, .csv or .xlsx, or give --format."))
        content = WRITERS[kind](table_section()[1].export_table()) if kind in WRITERS else _toml().encode()
        if output:
            try:
                Path(output).write_bytes(content)
            except OSError as error:
                text = Text("Cannot write %(name)s: %(error)s", name=output, error=error.strerror or "")
                raise Invalid(text) from error
        elif kind == "toml":
            self.stdout.write(content.decode(), ending="")
        elif kind == "xlsx" and sys.stdout.isatty():
            raise Invalid(Text("A workbook cannot be shown here. Give --output."))
        else:
            sys.stdout.buffer.write(content)


def _toml() -> str:
    return "".join(
        f"[[{key}]]\n{_row_toml(key, row)}\n" for key, rows in sections.export().items() for row in rows
    )


def _row_toml(key: str, row: dict[str, Any]) -> str:
    """Write one row. A table inside it must carry the section's name, or it would be a top-level one."""
    return re.sub(r"^(\[+)", rf"\1{key}.", tomli_w.dumps(row), flags=re.MULTILINE)


def _is_unnamed_table(raw: bytes, path: Path) -> bool:
    """Whether a file with no telling suffix is a table.

    Standard input and Excel's "Unicode text" could be TOML too.
    """
    return path.suffix.lower() != ".toml" and not reading.looks_like_toml(raw)
