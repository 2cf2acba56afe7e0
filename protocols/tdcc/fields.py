"""One input field of a transaction: how it is declared, and how a value is fitted to it."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from protocols.text import Text, TextError

# A length field is one byte.
MAX_SIZE = 0xFF
TAG = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
KINDS = ("code", "number", "text")
PADS = ("none", "zeros", "spaces")
KEY_TYPES = {"tag": str, "label": str, "size": int, "shortest": int, "kind": str, "pad": str}
KEY_TYPES |= {"choices": dict, "optional": bool}
MAX_CHOICES = 50
MAX_LABEL = 100


class BadDeclaration(TextError):
    pass


class BadValue(TextError):
    def __init__(self, tag: str, problem: Text) -> None:
        super().__init__(Text("%(tag)s: %(problem)s", tag=tag, problem=problem))
        self.tag, self.problem = tag, problem


def is_label(text: object) -> bool:
    return isinstance(text, str) and text.isprintable() and 0 < len(text) <= MAX_LABEL


def check_types(table: Mapping[str, Any], types: Mapping[str, type]) -> None:
    for key, value in table.items():
        if key not in types:
            raise BadDeclaration(
                Text("%(key)s is unknown. The keys are %(keys)s.", key=key[:40], keys=", ".join(types))
            )
        if type(value) is not types[key]:
            raise BadDeclaration(
                Text("%(key)s takes a value of type %(type)s.", key=key, type=types[key].__name__)
            )


def require(is_met: object, key: str, value: object) -> None:
    if not is_met:
        raise BadDeclaration(Text("%(key)s cannot be %(value)s.", key=key, value=repr(value)[:60]))


@dataclass(frozen=True)
class Field:
    tag: str
    label: str
    # Both in bytes, as sent.
    size: int
    shortest: int
    # A code is letters and digits, a number is whole and above zero, and text is anything printable.
    kind: str
    pad: str
    choices: dict[str, str]
    optional: bool

    @classmethod
    def parse(cls, table: object) -> Self:
        if not isinstance(table, dict) or not {"tag", "size"} <= table.keys():
            raise BadDeclaration(Text('A field is like { tag = "AccountNo", size = 11 }.'))
        check_types(table, KEY_TYPES)
        kind, size = table.get("kind", "code"), table["size"]
        pad = table.get("pad", "zeros" if kind == "number" else "none")
        shortest = size if (kind, pad) == ("code", "none") else 1
        usual = {"label": table["tag"], "shortest": shortest, "choices": {}, "optional": False}
        field = cls(**{**usual, **table, "kind": kind, "pad": pad})
        field._check()
        return field

    def _check(self) -> None:
        require(TAG.fullmatch(self.tag), "tag", self.tag)
        require(is_label(self.label), "label", self.label)
        require(0 < self.size <= MAX_SIZE, "size", self.size)
        require(0 < self.shortest <= self.size, "shortest", self.shortest)
        require(self.kind in KINDS, "kind", self.kind)
        require(self.pad in PADS, "pad", self.pad)
        require(len(self.choices) <= MAX_CHOICES, "choices", self.choices)
        for value, label in self.choices.items():
            is_code = re.fullmatch(f"[A-Za-z0-9]{{{self.shortest},{self.size}}}", value)
            require(is_code and is_label(label), "choices", {value: label})

    def clean(self, given: object, encoding: str) -> str:
        """The value without its padding. Raises BadValue."""
        if given is not None and type(given) not in (str, int):
            raise BadValue(self.tag, Text("Give text or a whole number."))
        value = "" if given is None else str(given).strip()
        if len(value) > 2 * MAX_SIZE:
            raise self._wrong_length(len(value))
        if not value:
            if self.optional:
                return ""
            raise BadValue(self.tag, Text("A value is needed."))
        value = self._tidy(value)
        try:
            length = len(value.encode(encoding))
        except UnicodeEncodeError as error:
            problem = Text("%(character)s cannot be written in Big5.", character=value[error.start])
            raise BadValue(self.tag, problem) from None
        if not self.shortest <= length <= self.size:
            raise self._wrong_length(length)
        return value

    def padded(self, value: str, encoding: str) -> str:
        room = self.size - len(value.encode(encoding))
        if self.pad == "none":
            return value
        return "0" * room + value if value and self.pad == "zeros" else value + " " * room

    def _tidy(self, value: str) -> str:
        if self.kind == "text" and not self.choices:
            if not value.replace("\u3000", " ").isprintable():
                raise BadValue(self.tag, Text("Control characters cannot be sent."))
            return value
        # Letter case is kept: an account starts with a branch's code, and 9A9a is not 9A9A.
        value = unicodedata.normalize("NFKC", value)
        if self.choices:
            if value not in self.choices:
                raise BadValue(self.tag, Text("Choose one of %(choices)s.", choices=", ".join(self.choices)))
        elif self.kind == "number":
            is_whole = re.fullmatch("[0-9]+|[0-9]{1,3}(,[0-9]{3})+", value)
            if not is_whole or not (value := value.replace(",", "").lstrip("0")):
                raise BadValue(self.tag, Text("Give a whole number above zero."))
        elif not re.fullmatch("[A-Za-z0-9]+", value):
            raise BadValue(self.tag, Text("Use only letters and digits."))
        return value

    def _wrong_length(self, length: int) -> BadValue:
        wanted = self.size if self.shortest == self.size else f"{self.shortest}–{self.size}"
        problem = Text("It is %(length)s bytes long, and must be %(wanted)s.", length=length, wanted=wanted)
        return BadValue(self.tag, problem)
