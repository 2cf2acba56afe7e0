from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from django.utils.translation import gettext as _

from console.access import command_line
from console.inputs import read_file
from console.management.base import DatabaseCommand
from risk_app.imports import files
from risk_app.positions import openings


class Command(DatabaseCommand):
    help = _("Imports or removes a trading day's opening positions.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        load = actions.add_parser("import", help=_("replace the opening positions of the table's branches"))
        load.add_argument("file")
        load.add_argument("--dry-run", action="store_true", help=_("print the summary, and change nothing"))
        day = _("the trading day that they open, like 2027-01-04")
        load.add_argument("--day", type=date.fromisoformat, help=day)
        clear = actions.add_parser("clear", help=_("remove a day's opening positions"))
        clear.add_argument("--day", type=date.fromisoformat, required=True, help=day)

    def handle(self, *args: Any, action: str, day: date | None, **options: Any) -> str:
        day = day or openings.usual_day()
        if action == "clear":
            return _("Applied.") if openings.clear(day, command_line()) else _("Nothing was changed.")
        raw = read_file(options["file"], files.SIZE.most_bytes)
        checked = files.check(openings.KIND, Path(options["file"]).name, raw)
        is_trial = options["dry_run"]
        review = openings.review(checked, day) if is_trial else openings.apply(checked, day, command_line())
        lines = [note.render(_) for note in checked.notes]
        for broker, account, symbol, quantity, price in review.first_rows:
            lines.append(
                f"{broker}/{account:07} {symbol} {quantity}" + ("" if price is None else f" @ {price}")
            )
        summary = _("%(day)s, %(broker)s: %(long)s long and %(short)s short, in place of %(replaced)s.")
        lines += [summary % {"day": day, **branch._asdict()} for branch in review.branches]
        return "\n".join([*lines, _("Nothing was changed.") if is_trial else _("Applied.")])
