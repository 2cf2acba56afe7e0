import sys
from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import Any

from django.utils.translation import gettext as _

from console.access import command_line
from console.inputs import read_file
from console.management.base import DatabaseCommand
from console.tables.writing import as_csv, csv_rows
from risk_app.accounts import register, table
from risk_app.imports import files
from risk_app.models import Register


class Command(DatabaseCommand):
    help = _("Imports or exports the register of trading accounts.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        load = actions.add_parser("import", help=_("add and change accounts from a CSV or xlsx table"))
        load.add_argument("file")
        load.add_argument("--dry-run", action="store_true", help=_("print the summary, and change nothing"))
        actions.add_parser("export", help=_("print the register as CSV"))
        actions.add_parser("policy", help=_("print or change the site's rules")).add_argument(
            "--refuse-unknown", action=BooleanOptionalAction, help=_("Refuse unknown accounts")
        )

    def handle(self, *args: Any, action: str, **options: Any) -> str:
        if action == "import":
            return _import(options["file"], options["dry_run"])
        if action == "policy":
            if options["refuse_unknown"] is not None:
                register.refuse_unknown(options["refuse_unknown"], command_line())
            return f"refuse_unknown = {str(Register.current().refuses_unknown).lower()}"
        sys.stdout.buffer.write(as_csv([table.HEADER]))
        for page in table.pages(register.search()):
            sys.stdout.buffer.write(csv_rows(page))
        return ""


def _import(file: str, dry_run: bool) -> str:
    checked = files.check(table.KIND, Path(file).name, read_file(file, files.SIZE.most_bytes))
    review = table.review(checked) if dry_run else table.apply(checked, command_line())
    assert review is not None
    lines = [note.render(_) for note in checked.notes]
    lines += [f"~ {change.account} {change}" for change in review.first_changed]
    lines += [f"+ {change.account} {change}" for change in review.first_added]
    lines += [f"{before or '+'} → {after}: {count}" for before, after, count in review.statuses]
    lines.append(_("%(added)s new, %(changed)s changed, %(same)s unchanged.") % review._asdict())
    return "\n".join([*lines, _("Nothing was changed.") if dry_run else _("Applied.")])
