"""The venue columns that `Line` had. They are now keys of `Line.settings`."""

import json
from typing import Any

from django.db import IntegrityError, models

from protocols.text import Text
from sessions_app.compat.fields import DroppedColumn
from sessions_app.interfaces import VENUES
from sessions_app.models import Line
from sessions_app.venues.stock import settings as stock
from sessions_app.venues.taifex.settings import TaifexSettings

DEFAULTS = TaifexSettings.defaults() | stock.SocketSettings.defaults()


class _Setting(DroppedColumn):
    def __init__(self, name: str, kind: Any, sql_type: str, **options: Any) -> None:
        default = DEFAULTS[name]
        # Another venue's line lacks the key, and had the column's default.
        value = f"('{json.dumps({name: default})}'::jsonb || {{table}}.settings) ->> '{name}'"
        field = kind(default=default, null=default is None, **options)
        super().__init__(Line, name, field, f"(({value})::{sql_type})")

    def read(self, row: Line) -> Any:
        return row.settings.get(self.name, DEFAULTS[self.name])

    def assign(self, row: Line, value: Any) -> None:
        row.settings = row.settings | {self.name: self.field.to_python(value)}
        if venue := VENUES.get(row.protocol):
            row.settings = venue.settings_class.defaults() | row.settings
            row.identity = row.venue.identity(row)

    def store(self, row: Line, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if value is None and DEFAULTS[name] is not None:
                raise IntegrityError(f"A line's {name} cannot be null.")
            globals()[name].assign(row, value)
        Line.objects.filter(pk=row.pk).update(settings=row.settings, identity=row.identity)


def _number(name: str) -> _Setting:
    return _Setting(name, models.PositiveIntegerField, "integer")


def _flag(name: str) -> _Setting:
    return _Setting(name, models.BooleanField, "boolean")


fcm_id = _number("fcm_id")
cm_id = _number("cm_id")
session_id = _number("session_id")
system_type = _number("system_type")
max_block_quantity = _number("max_block_quantity")
cancel_order_sec = _number("cancel_order_sec")
short_reports = _flag("short_reports")
subscribe_b50 = _flag("subscribe_b50")
target_id = _number("target_id")
receive_rate = _number("receive_rate")
copy_of = _number("copy_of")
socket_id = _Setting("socket_id", models.CharField, "text", max_length=2, blank=True)
function = _Setting("function", models.CharField, "text", max_length=16, blank=True, choices=stock.Function)
business = _Setting("business", models.CharField, "text", max_length=24)
extended = _flag("extended")
silence_seconds = _number("silence_seconds")
heartbeat_seconds = _number("heartbeat_seconds")
reply_seconds = _number("reply_seconds")
# Never a column, but the forms' `setting_keys` list them, and programs read each of those from the line.
investor_flag = _Setting("investor_flag", models.CharField, "text", max_length=1, blank=True)
sequence_digits = _number("sequence_digits")


def _business_now(line: Line) -> str:
    return line.period or business.read(line)


def _business_label(line: Line) -> Text:
    return stock.business_now(line).label


business_now, business_label = property(_business_now), property(_business_label)


def get_function_display(self: Line) -> str:
    return str(dict(stock.Function.choices).get(value := function.read(self), value))
