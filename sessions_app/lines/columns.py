"""A table of lines: what its headers may be called, and what its cells mean."""

import re
from collections.abc import Iterator
from typing import Any

from django import forms
from django.conf import settings
from django.utils import translation

from console.config.sections import Row
from console.fields import half_width
from console.tables.reading import Columns, fold
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.lines import labels
from sessions_app.lines.forms import BaseLineForm, every_field, form_of
from sessions_app.models import Line

# An export starts with these, where a venue has them.
FIRST_KEYS = (
    *("name", "protocol", "broker", "system_type", "fcm_id", "cm_id", "session_id", "socket_id", "function"),
    *("host", "port", "source_ip", "source_port", "enabled", "schedule"),
)

# Besides each key, and its label on the pages in either language.
OTHER_HEADERS = {
    "name": ("line", "line name", "線路", "線路名稱"),
    "protocol": ("協定", "市場", "市場別"),
    "broker": ("broker id", "券商代號", "證券商代號", "期貨商代號", "券商", "期貨商"),
    "password": ("密碼",),
    "password_env": (),
    "host": ("主機", "主機位址", "交易所 IP"),
    "port": ("連接埠", "通訊埠", "埠號", "交易所 port"),
    "source_ip": ("來源 IP", "本機 IP"),
    "source_port": ("來源埠", "來源埠號", "來源 port", "本機 port"),
    "backup_source_ip": ("備援來源 IP",),
    "enabled": ("啟用", "是否啟用"),
    "schedule": ("時段", "排程"),
    "tags": ("tag",),
    "circuit": ("電路", "電路代號", "專線號碼"),
}
# X is in neither: it ticks a box in English, and means no in Taiwan.
BOOLEANS = {
    **dict.fromkeys(
        ("true", "t", "yes", "y", "1", "on", "enabled", "v", "✓", "✔", "是", "啟用", "開", "真"), True
    ),
    **dict.fromkeys(("false", "f", "no", "n", "0", "off", "disabled", "否", "停用", "關", "假"), False),
}
# An empty cell keeps a setting. These clear it.
NOTHING = {"-", "--", "–", "—", "n/a", "na", "none", "null", "無"}
# What Excel's dropped zeros are made up to. The form does the same for a socket ID.
WIDTHS = {"password": 4, "broker": 4}
HALF_WIDTH_NAMES = {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F) if chr(code).isalnum() or chr(code) in "－＿．"
}


class Unreadable(Exception):
    """Its text never quotes the cell, which could be a password that has slipped a column."""

    def __init__(self, text: Text) -> None:
        self.text = text


def _in_each_language() -> Iterator[None]:
    for code, _name in settings.LANGUAGES:
        with translation.override(code):
            yield


def _spellings(label: object) -> set[str]:
    """`20 · Futures, day` and `Session (session_id)` are also known by their parts."""
    text = half_width(str(label))
    return {fold(each) for each in (text, text.partition("(")[0], *text.split("·"))} - {""}


def exported_keys() -> tuple[str, ...]:
    keys = dict.fromkeys((*FIRST_KEYS, *every_field()))
    return (*(key for key in keys if key not in ("password", *labels.KEYS)), *labels.KEYS)


def columns() -> Columns:
    fields, others = every_field(), dict(OTHER_HEADERS)
    for family in FAMILIES.values():
        others |= family.line_form.OTHER_HEADERS
    keys = {fold(header): key for key, headers in others.items() for header in headers}
    for _ in _in_each_language():
        keys |= {spelling: key for key, field in fields.items() for spelling in _spellings(field.label)}
    return Columns("name", keys | {fold(key): key for key in (*fields, *others)})


class CellReader:
    """Turns a record's text into what TOML would have given. The forms then check it."""

    def __init__(self, lines: list[Line]) -> None:
        self._names = {half_width(line.name): line.name for line in lines} | {
            line.name: line.name for line in lines
        }
        self._fields = every_field()
        self._choices: dict[str, dict[str, str]] = {}
        for _ in _in_each_language():
            for family in FAMILIES.values():
                self._learn_choices(family.line_form)

    def _learn_choices(self, form: type[BaseLineForm]) -> None:
        for key, field in form.base_fields.items():
            choices = [(str(value), label) for value, label in getattr(field, "choices", ())]
            for value, label in choices:
                known = self._choices.setdefault(key, {})
                spellings = {fold(value), *map(fold, form.OTHER_CHOICES.get(value, ()))}
                # Schedules are named by people, and two names may differ only in their punctuation.
                known |= dict.fromkeys(spellings | _spellings(label) if label != value else (), value)
                known[value] = value

    def name(self, text: str) -> str:
        """A line that exists keeps its own spelling."""
        return self._names.get(text) or self._names.get(half_width(text)) or text.translate(HALF_WIDTH_NAMES)

    def row(self, cells: dict[str, str], before: Line | None) -> tuple[Row, dict[str, Text | str]]:
        row: Row = {}
        problems: dict[str, Text | str] = {}
        for key, text in cells.items():
            try:
                row[key] = self._value(key, text)
            except Unreadable as error:
                problems[key] = error.text
        if protocol := row.get("protocol") or (before and before.protocol):
            # In a table of both kinds, "-" or "no" stands in the other kind's columns.
            own = form_of(protocol).base_fields
            row = {key: value for key, value in row.items() if key in own or value not in ("", "0", False)}
        else:
            problems.setdefault(
                "protocol", Text("No line has this name yet, and a new one needs its protocol.")
            )
        return row, problems

    def _value(self, key: str, text: str) -> Any:
        if key == "name":
            return self.name(text)
        if key in labels.KEYS:
            return "" if half_width(text).lower() in NOTHING else text
        if text in self._choices.get(key, ()):
            return self._choices[key][text]
        field, text = self._fields.get(key), half_width(text)
        if text.lower() in NOTHING:
            return False if isinstance(field, forms.BooleanField) else ""
        text = _without_number_format(text.removeprefix("'"), is_code=isinstance(field, forms.CharField))
        if isinstance(field, forms.BooleanField):
            if text.lower() not in BOOLEANS:
                raise Unreadable(Text("Write TRUE or FALSE, yes or no, 是 or 否."))
            return BOOLEANS[text.lower()]
        if choices := self._choices.get(key):
            if (choice := choices.get(text, choices.get(fold(text) or text))) is None:
                listed = ", ".join(dict.fromkeys(value or "-" for value in choices.values()))
                raise Unreadable(Text("Write one of %(choices)s.", choices=listed))
            return choice
        return text.zfill(WIDTHS.get(key, 0)) if text.isdecimal() else text


def _without_number_format(text: str, *, is_code: bool) -> str:
    """`1234.0`, `1,234` and `1.234E+03` are 1234."""
    if found := re.fullmatch(r"(\d)[.,](\d+)[Ee]\+0?(\d)", text):
        digits, length = found[1] + found[2], int(found[3]) + 1
        # 2.10E+04 may have been 21002, and 5.00E+01 the broker code 5E01.
        if is_code or len(digits) < length or digits[length:].strip("0"):
            raise Unreadable(
                Text("Excel has made this a power of ten. Format the cell as text, and retype it.")
            )
        return digits[:length]
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise Unreadable(Text("The point could mark decimals or thousands. Write the digits alone."))
    if found := re.fullmatch(r"(\d+|[1-9]\d{0,2}(?:[, ']\d{3})+)(?:\.0+|,00?)?", text):
        return re.sub(r"\D", "", found[1])
    return text
