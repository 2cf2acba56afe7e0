"""A line's tags, circuit number and notes. They are for people, and change nothing on the wire."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from django import forms
from django.utils.translation import gettext

from console.fields import half_width

KEYS = ("tags", "circuit", "notes")
# All of a line's tags must fit in one cell of a table.
MAX_TAGS, MAX_TAG_LENGTH = 10, 24


def fold(text: str) -> str:
    """Return the form in which tags and searches are compared."""
    return str(half_width(text)).casefold()


def distinct(tags: Iterable[str]) -> list[str]:
    """Keep the first spelling of each tag."""
    found: dict[str, str] = {}
    for tag in tags:
        found.setdefault(fold(tag), tag)
    return list(found.values())


class Tags(forms.Field):
    """A list, or text with commas between the tags."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> list[str]:
        text = half_width(str(self.prepare_value(value) or ""))
        tags = distinct(tag for part in re.split(r"[,;、\r\n]", text) if (tag := part.strip()))
        if len(tags) > MAX_TAGS:
            raise forms.ValidationError(gettext("A line has at most %(most)s tags.") % {"most": MAX_TAGS})
        if not all(len(tag) <= MAX_TAG_LENGTH and tag.isprintable() for tag in tags):
            message = gettext("A tag has at most %(most)s printable characters.")
            raise forms.ValidationError(message % {"most": MAX_TAG_LENGTH})
        return tags


class Remark(forms.CharField):
    """Text as it was typed, on one line."""

    def to_python(self, value: Any) -> str:
        text = " ".join((super().to_python(value) or "").replace("\t", " ").splitlines())
        if any(unicodedata.category(each) in ("Cc", "Cs") for each in text):
            raise forms.ValidationError(gettext("Leave out control characters."))
        return text
