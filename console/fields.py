"""Form fields that read what people really type, whatever their keyboard was set to."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, time
from typing import Any

from django import forms
from django.utils.translation import gettext

from console import network

ROC_YEAR_ZERO = 1911
# 207 is 2027 with a digit missing, and not the Republic's year for 2118.
FIRST_ROC_YEAR, LAST_ROC_YEAR = 2000 - ROC_YEAR_ZERO, 2099 - ROC_YEAR_ZERO
MAX_DATES = 2000


def half_width(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else value


class Name(forms.CharField):
    """A name that can appear in a URL, and so holds no slash."""

    def __init__(self, **options: Any) -> None:
        super().__init__(max_length=64, **options)

    def validate(self, value: str) -> None:
        super().validate(value)
        if "/" in value or not value.isprintable() or not value.strip("."):
            raise forms.ValidationError(gettext("A name may hold any printable character but a slash."))


class Code(forms.CharField):
    def __init__(self, *, upper: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._fold = str.upper if upper else str.lower

    def to_python(self, value: Any) -> str:
        return self._fold(super().to_python(half_width(value)) or "")


class Number(forms.IntegerField):
    def __init__(self, *, min_value: int = 1, max_value: int = 0xFFFF, **options: Any) -> None:
        super().__init__(min_value=min_value, max_value=max_value, **options)

    def to_python(self, value: Any) -> int | None:
        return super().to_python(half_width(value))


class Choice(forms.TypedChoiceField):
    def to_python(self, value: Any) -> Any:
        return (super().to_python(half_width(value)) or "").lower()


class Clock(forms.TimeField):
    widget = forms.TimeInput(attrs={"placeholder": "HH:MM"})

    def to_python(self, value: Any) -> time | None:
        return super().to_python(value if isinstance(value, time) else half_width(str(value or "")))


class Dates(forms.Field):
    """A list, or text with one to a line; Western or Republic of China years. Cleans to sorted ISO dates."""

    widget = forms.Textarea(attrs={"rows": 8})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> list[str]:
        items = value if isinstance(value, list) else re.split(r"[\s,;、]+", half_width(str(value or "")))
        if len(items) > MAX_DATES:
            raise forms.ValidationError(gettext("Give at most %(most)s dates.") % {"most": MAX_DATES})
        return sorted({read_date(half_width(str(item))).isoformat() for item in items if item})


def read_date(text: str) -> date:
    """Read a date that starts with its year, Western or the Republic of China's."""
    parts = re.fullmatch(r"(\d{3,4})[-/.年](\d\d?)[-/.月](\d\d?)日?", text) or re.fullmatch(
        r"(\d{3,4})(\d\d)(\d\d)", text
    )
    try:
        year, month, day = map(int, parts.groups() if parts else ())
        if not FIRST_ROC_YEAR <= year <= LAST_ROC_YEAR and year < 1000:
            raise ValueError(year)
        return date(year + ROC_YEAR_ZERO if year < 1000 else year, month, day)
    except ValueError:
        message = gettext("%(text)s is not a date like 2027-01-01 or 116/01/01.")
        raise forms.ValidationError(message % {"text": text[:40]}) from None


class Lines(forms.Field):
    """A list of text, typed one to a line."""

    widget = forms.Textarea(attrs={"rows": 3})

    def __init__(self, *, most: int, **options: Any) -> None:
        super().__init__(**options)
        self._most = most

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> list[str]:
        items = value if isinstance(value, list) else str(value or "").splitlines()
        if len(items) > self._most:
            raise forms.ValidationError(gettext("Give at most %(most)s.") % {"most": self._most})
        return list(dict.fromkeys(self.clean_one(text) for item in items if (text := half_width(str(item)))))

    def clean_one(self, text: str) -> str:
        return text


class Servers(Lines):
    def __init__(self, *, default_port: int, by_number: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._default_port, self._by_number = default_port, by_number

    def clean_one(self, text: str) -> str:
        with suppress(ValueError):
            host, port = network.split(text.lower(), self._default_port)
            if network.is_ipv4(host) or not self._by_number:
                return f"{host}:{port}"
        if self._by_number:
            raise forms.ValidationError(
                gettext("%(text)s is not an IPv4 address, with or without a port.") % {"text": text[:80]}
            )
        raise forms.ValidationError(gettext("%(text)s is not like host:port.") % {"text": text[:80]})
