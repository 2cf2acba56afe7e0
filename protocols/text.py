"""Sentences for people, kept apart from their values so that each reader gets their own language."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any


class Text:
    """An English `%(name)s` template, which is also its translation's key, and the values to fill in."""

    __slots__ = ("template", "values")

    def __init__(self, template: str = "", /, **values: Text | str | int) -> None:
        self.template = template
        self.values = values

    def render(self, translate: Callable[[str], str] = str) -> str:
        if not self.template:
            return ""
        template = translate(self.template)
        if not self.values:
            return template
        return template % {
            name: value.render(translate) if isinstance(value, Text) else value
            for name, value in self.values.items()
        }

    def to_json(self) -> dict[str, Any]:
        values = {
            name: value.to_json() if isinstance(value, Text) else value for name, value in self.values.items()
        }
        return {"template": self.template, "values": values}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Text:
        values = {
            name: cls.from_json(value) if isinstance(value, dict) else value
            for name, value in stored["values"].items()
        }
        return cls(stored["template"], **values)

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"<Text {self}>"

    def __bool__(self) -> bool:
        return bool(self.template)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Text) and (self.template, self.values) == (other.template, other.values)

    def __hash__(self) -> int:
        return hash(self.template)


NO_TEXT = Text()


def joined(sentences: Iterable[Text]) -> Text:
    """Return one or more sentences as one text, without repeats."""
    return reduce(
        lambda one, other: Text("%(one)s %(other)s", one=one, other=other), dict.fromkeys(sentences)
    )


class TextError(Exception):
    """An error whose message is meant for a person."""

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self.text = text
