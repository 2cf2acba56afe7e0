"""The `[[line]]` section of the configuration file, and the same as a table."""

import os

from django.forms import BooleanField

from console.access import Actor
from console.config.rows import RowError, check_keys, cleaned, place_of
from console.config.sections import Change, Problems, Row
from console.config.tables import TableProblems
from console.fields import half_width
from console.locks import Lock
from console.tables.reading import MAX_PROBLEMS, Columns, Record, Table
from protocols.text import Text
from sessions_app.interfaces import VENUES
from sessions_app.lines import board, edits
from sessions_app.lines.board import LineView
from sessions_app.lines.columns import CellReader, columns, exported_keys
from sessions_app.lines.edits import Edit
from sessions_app.lines.forms import BaseLineForm, every_field, form_of, settings_of
from sessions_app.models import Line


class LineSection:
    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        existing = {view.line.name: view for view in board.views()}
        planned: dict[Edit, str] = {}
        problems: list[str] = []
        for number, row in enumerate(rows, 1):
            name = str(row.get("name", "")).strip()
            place = place_of("line", number, name)
            try:
                planned[edit_from(existing.get(name), row)] = place
            except RowError as error:
                problems += error.located(place)
        changes = list(planned)
        for edit, key, text in edits.problems(changes):
            problems += RowError({key: text}).located(planned[edit])
        if problems:
            raise Problems(problems)
        edits.save(changes, actor)
        return [edit.change for edit in changes if edit.differences]

    def export(self) -> list[Row]:
        return [
            {
                key: value
                for key, value in settings_of(line).items()
                if value not in (None, "", [])
                and (key not in form_of(line.protocol).DEFAULTS or key in line.venue.own_keys)
            }
            for line in Line.objects.all()
        ]

    def columns(self) -> Columns:
        return columns()

    def apply_table(self, table: Table, actor: Actor, *, dry_run: bool) -> list[Change]:
        with Lock.CONFIGURATION.transaction():
            planned = plan_table(table)
            if not dry_run:
                edits.save(planned, actor)
        return [edit.change for edit in planned]

    def export_table(self) -> list[list[object]]:
        keys = exported_keys()
        rows = [row | {"tags": ", ".join(row.get("tags", ())) or None} for row in self.export()]
        return [list(keys), *([row.get(key) for key in keys] for row in rows)]


def plan_table(table: Table) -> list[Edit]:
    """The edits that would change something. Raises TableProblems, and saves nothing."""
    existing = {view.line.name: view for view in board.views()}
    reader = CellReader([view.line for view in existing.values()])
    planned: dict[Edit, Record] = {}
    first_with: dict[str, Record] = {}
    problems = list(table.problems)
    for record in table.records:
        if len(problems) > MAX_PROBLEMS:
            raise TableProblems(problems)
        name = reader.name(record.cells.get("name", ""))
        if not name:
            problems.append(record.problem("name", Text("Each row needs the name of its line.")))
        elif (first := first_with.setdefault(name.casefold(), record)) is not record:
            place = str(first.row) if first.sheet == record.sheet else f"{first.row} ({first.sheet})"
            problems.append(record.problem("name", Text("Row %(row)s has this name too.", row=place)))
        else:
            try:
                planned[_edit_from_cells(existing.get(name), record, reader)] = record
            except RowError as error:
                problems += [record.problem(key, text) for key, text in error.problems.items()]
    problems += [planned[edit].problem(key, text) for edit, key, text in edits.problems(list(planned))]
    if problems:
        raise TableProblems(problems)
    return [edit for edit in planned if edit.differences]


def _edit_from_cells(before: LineView | None, record: Record, reader: CellReader) -> Edit:
    row, problems = reader.row(record.cells, before.line if before else None)
    try:
        edit = edit_from(before, row)
    except RowError as error:
        raise RowError(error.problems | problems) from None
    if problems:
        raise RowError(problems)
    return edit


def edit_from(before: LineView | None, row: Row) -> Edit:
    check_keys(row, (*every_field(), "password_env"))
    form = _form_for(before, row)
    if problems := {key: text for key in row if (text := _misfit(form, key, row))}:
        raise RowError(dict(problems))
    values = settings_of(before.line) if before else {}
    if before and "broker" in row and half_width(str(row["broker"])).upper() != values["broker"]:
        values |= dict.fromkeys(form.OF_THE_BROKER)
    values |= row
    if "password_env" in row:
        values["password"] = os.environ[str(row["password_env"])]
    edit = Edit.of(before, cleaned(form(values, only_checks=True)))
    if "password" in edit.differences and edit.after.has_changed_password:
        text = Text("It has since been changed by B37. Leave it out of the file, or enter it in the browser.")
        raise RowError({"password": text})
    return edit


def _form_for(before: LineView | None, row: Row) -> type[BaseLineForm]:
    protocol = half_width(str(row.get("protocol", before.line.protocol if before else ""))).lower()
    if protocol not in VENUES:
        text = Text('"%(found)s" is not one of %(choices)s.', found=protocol[:40], choices=", ".join(VENUES))
        raise RowError({"protocol": text})
    if before and VENUES[protocol].family != before.line.venue.family:
        raise RowError({"protocol": Text("A line cannot move to another kind of exchange. Add a new one.")})
    form = form_of(protocol)
    if strays := [key for key in row if key not in (*form.base_fields, "password_env")]:
        raise RowError(dict.fromkeys(strays, edits.lacks_setting(protocol)))
    return form


def _misfit(form: type[BaseLineForm], key: str, row: Row) -> Text | None:
    value = row[key]
    # A form would read "no" as true, and dial.
    if isinstance(form.base_fields.get(key), BooleanField):
        return None if isinstance(value, bool) else Text("Write true or false, without quotes.")
    if key == "tags":
        is_text = all(isinstance(each, str) for each in (value if isinstance(value, list) else [value]))
        return None if is_text else Text('Write a list of tags, like ["north", "vip"].')
    if isinstance(value, bool) or not isinstance(value, str | int):
        return Text("Write a whole number, or text in quotes.")
    if key == "password_env" and "password" in row:
        return Text("Give password or password_env, not both.")
    if key == "password_env" and not os.environ.get(str(value)):
        return Text("The environment variable %(name)s is not set.", name=value)
    return None
