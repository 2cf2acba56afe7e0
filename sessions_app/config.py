"""The `[[line]]` section of the configuration file."""

import os
from difflib import get_close_matches

from django.forms import BooleanField
from django.utils.translation import gettext

from console.access import Actor
from console.config.sections import Change, Problems, Row
from protocols.text import Text
from sessions_app import board, edits
from sessions_app.board import LineView
from sessions_app.edits import Edit
from sessions_app.forms import KEYS, LineForm
from sessions_app.models import Line

FILE_KEYS = (*KEYS, "password", "password_env")


class RowError(Exception):
    def __init__(self, problems: dict[str, str]) -> None:
        self.problems = problems


class LineSection:
    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        existing = {view.line.name: view for view in board.views()}
        planned: dict[Edit, str] = {}
        problems: list[str] = []
        for number, row in enumerate(rows, 1):
            name = str(row.get("name", "")).strip()
            place = (
                f"[[line]] {number} ({name[:64]})" if name.isprintable() and name else f"[[line]] {number}"
            )
            try:
                planned[_edit(existing.get(name), row)] = place
            except RowError as error:
                problems += [f"{place}: {key}: {problem}" for key, problem in error.problems.items()]
        changes = list(planned)
        problems += [
            f"{planned[edit]}: {key}: {text.render(gettext)}" for edit, key, text in edits.problems(changes)
        ]
        if problems:
            raise Problems(problems)
        edits.save(changes, actor)
        return [edit.change for edit in changes if edit.differences]

    def export(self) -> list[Row]:
        return [
            {key: value for key, value in settings_of(line).items() if value not in (None, "")}
            for line in Line.objects.all()
        ]


def settings_of(line: Line) -> Row:
    return {key: getattr(line, key) for key in KEYS}


def _edit(before: LineView | None, row: Row) -> Edit:
    if problems := {key: text.render(gettext) for key in row if (text := _misfit(key, row))}:
        raise RowError(problems)
    values = {**(settings_of(before.line) if before else {}), **row}
    if "password_env" in row:
        values["password"] = os.environ[str(row["password_env"])]
    form = LineForm(values)
    if not form.is_valid():
        raise RowError({key: " ".join(map(str, errors)) for key, errors in form.errors.items()})
    return Edit.of(before, form.cleaned_data)


def _misfit(key: str, row: Row) -> Text | None:
    value = row[key]
    if key not in FILE_KEYS:
        if close := get_close_matches(key[:40], FILE_KEYS, n=1):
            return Text("Unknown key. Did you mean %(key)s?", key=close[0])
        return Text("Unknown key. The keys are %(keys)s.", keys=", ".join(FILE_KEYS))
    # A form would read "no" as true, and dial.
    if isinstance(LineForm.base_fields.get(key), BooleanField):
        return None if isinstance(value, bool) else Text("Write true or false, without quotes.")
    if isinstance(value, bool) or not isinstance(value, str | int):
        return Text("Write a whole number, or text in quotes.")
    if key == "password_env" and "password" in row:
        return Text("Give password or password_env, not both.")
    if key == "password_env" and not os.environ.get(str(value)):
        return Text("The environment variable %(name)s is not set.", name=value)
    return None
