"""The `[[line]]` section of the configuration file."""

import os

from django.forms import BooleanField

from console.access import Actor
from console.config.rows import RowError, check_keys, cleaned, place_of
from console.config.sections import Change, Problems, Row
from console.fields import half_width
from console.models import Level
from protocols.text import Text
from sessions_app import board, edits
from sessions_app.board import LineView
from sessions_app.edits import Edit
from sessions_app.forms import FORMS, BaseLineForm, settings_of
from sessions_app.models import Line
from sessions_app.venues import VENUES

FILE_KEYS = (*dict.fromkeys(key for form in FORMS.values() for key in form.base_fields), "password_env")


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
                if value not in (None, "")
                and (key not in FORMS[line.venue.family].DEFAULTS or key in line.venue.own_keys)
            }
            for line in Line.objects.all()
        ]


def fill_in_numbers(actor: Actor) -> None:
    """Give the lines that were waiting for P06 their numbers. Call under the configuration lock."""
    for view in board.views():
        if view.line.system_type and None in (view.line.fcm_id, view.line.cm_id):
            edit = edit_from(view, {})
            if problem := next(edits.problems([edit]), None):
                view.line.event(Level.ERROR, problem[2]).save()
            else:
                edits.save([edit], actor)


def edit_from(before: LineView | None, row: Row) -> Edit:
    check_keys(row, FILE_KEYS)
    form = _form_for(before, row)
    if problems := {key: text for key in row if (text := _misfit(form, key, row))}:
        raise RowError(dict(problems))
    values = settings_of(before.line) if before else {}
    if (
        "fcm_id" in values
        and "broker" in row
        and half_width(str(row["broker"])).upper() != values.get("broker")
    ):
        values |= {"fcm_id": None, "cm_id": None}  # they were another broker's
    values |= row
    if "password_env" in row:
        values["password"] = os.environ[str(row["password_env"])]
    edit = Edit.of(before, cleaned(form(values)))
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
    form = FORMS[VENUES[protocol].family]
    if strays := [key for key in row if key not in (*form.base_fields, "password_env")]:
        raise RowError(dict.fromkeys(strays, edits.lacks_setting(protocol)))
    return form


def _misfit(form: type[BaseLineForm], key: str, row: Row) -> Text | None:
    value = row[key]
    # A form would read "no" as true, and dial.
    if isinstance(form.base_fields.get(key), BooleanField):
        return None if isinstance(value, bool) else Text("Write true or false, without quotes.")
    if isinstance(value, bool) or not isinstance(value, str | int):
        return Text("Write a whole number, or text in quotes.")
    if key == "password_env" and "password" in row:
        return Text("Give password or password_env, not both.")
    if key == "password_env" and not os.environ.get(str(value)):
        return Text("The environment variable %(name)s is not set.", name=value)
    return None
