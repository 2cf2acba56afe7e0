"""Fixed-width records, described as data so that a site can correct or add a layout.

A field is `"name PICTURE [pattern]"`. Pictures are COBOL's: `X(10)`, `9(5)`, `9(5)V9(4)`, and `S9(9)` with a
leading sign. A trailing `?` lets a number be blank. A repeating group is `{name, count, fields}`, where
`count` names an earlier field. `"name TMP"` is a binary message, of a kind in `MESSAGES`.
"""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import MAX_PREC, Context, Decimal
from importlib.resources import files
from itertools import takewhile
from operator import attrgetter
from typing import Any, Self

from protocols.text import Text, TextError

ENCODING = "cp950"
FILLER = "filler"
MAX_FIELDS = 200
TRIMMED_BYTES = 29

Values = dict[str, Any]
# Each reads one message at an offset, and returns it with the offset of what follows.
MESSAGES: dict[str, Callable[[bytes, int], tuple[bytes, int]]] = {}

# The usual context would round a field of more than 28 digits.
_EXACT = Context(MAX_PREC)
_FIELD = re.compile(
    r"(?P<name>[A-Za-z][\w-]{0,39}) +(?P<kind>X|S?9)\((?P<size>[1-9]\d{0,2})\)"
    r"(?:V9\((?P<decimals>[1-9])\))?(?P<optional>\?)?(?: +(?P<pattern>\S{1,100}))?",
    re.ASCII,
)


class RecordError(TextError):
    pass


class CutShort(RecordError):
    pass


def text_of(raw: bytes) -> str:
    """Decode bytes so that they can be shown and stored.

    NUL, and any byte that is not CP950, reads as `\\xNN`.
    """
    return raw.decode(ENCODING, "backslashreplace").replace("\0", r"\x00")


@dataclass(frozen=True)
class Field:
    name: str
    picture: str
    size: int
    is_text: bool
    is_signed: bool
    decimals: int
    is_optional: bool
    pattern: re.Pattern[str] | None

    @classmethod
    def parse(cls, text: str) -> Self:
        wrong = RecordError(Text('%(field)s is not like "name X(10)" or "name 9(5)V9(2)".', field=text[:80]))
        if not (parts := _FIELD.fullmatch(text.strip())):
            raise wrong
        try:
            pattern = re.compile(parts["pattern"]) if parts["pattern"] else None
        except (re.error, OverflowError, ValueError):
            raise wrong from None
        decimals, is_signed = int(parts["decimals"] or 0), parts["kind"] == "S9"
        size, picture = is_signed + int(parts["size"]) + decimals, text.split()[1].rstrip("?")
        is_text, is_optional = parts["kind"] == "X", bool(parts["optional"])
        return cls(parts["name"], picture, size, is_text, is_signed, decimals, is_optional, pattern)

    @property
    def may_be_trimmed(self) -> bool:
        return self.name == FILLER or bool(self.is_text and self.pattern and self.pattern.fullmatch(""))

    def read(self, raw: bytes) -> str | int | Decimal | None:
        if len(raw) < self.size:
            raise CutShort(Text("%(field)s is cut short.", field=self.name))
        # Sliced as bytes first: a Chinese character is two of them.
        text = text_of(raw.rstrip(b" \0"))
        if self.pattern and not self.pattern.fullmatch(text):
            raise self._misfit(text)
        if self.is_text:
            return text
        if self.is_optional and not text:
            return None
        if not (raw[1:].isdigit() and raw[0] in b"+-" if self.is_signed else raw.isdigit()):
            raise self._misfit(text)
        return Decimal(int(raw)).scaleb(-self.decimals, _EXACT) if self.decimals else int(raw)

    def write(self, value: object) -> bytes:
        if value is None and not (self.is_optional or self.name == FILLER):
            raise RecordError(Text("%(field)s is missing.", field=self.name))
        blank = "" if self.is_text or self.is_optional else "0"
        text = blank if value is None else str(value)
        try:
            raw = self._pad(text)
        except (ValueError, ArithmeticError):
            raise self._misfit(text) from None
        if len(raw) != self.size:
            raise self._misfit(text)
        self.read(raw)
        return raw

    def _pad(self, text: str) -> bytes:
        if not text.isprintable() or len(text) > self.size + 10:
            raise ValueError
        if self.is_text or not text:
            return text.encode(ENCODING).ljust(self.size)
        number = Decimal(text).scaleb(self.decimals, _EXACT)
        if number.adjusted() > self.size or number != int(number):
            raise ValueError
        return f"{int(number):{'+' if self.is_signed else ''}0{self.size}}".encode()

    def _misfit(self, text: str) -> RecordError:
        wanted = self.pattern.pattern if self.pattern else self.picture
        return RecordError(
            Text(
                '%(field)s cannot be "%(found)s"; it is %(wanted)s.',
                field=self.name,
                found=text[:40],
                wanted=wanted,
            )
        )


@dataclass(frozen=True)
class Embedded:
    name: str
    kind: str


@dataclass(frozen=True)
class Group:
    name: str
    count: str
    layout: "Layout"


@dataclass(frozen=True)
class Layout:
    fields: tuple[Field | Group | Embedded, ...]

    @classmethod
    def parse(cls, definition: object, *, is_group: bool = False) -> Self:
        if not isinstance(definition, list) or not 0 < len(definition) <= MAX_FIELDS:
            raise RecordError(Text("fields is a list of 1 to %(most)s fields.", most=MAX_FIELDS))
        fields: list[Field | Group | Embedded] = []
        for item in definition:
            latest = {each.name: each for each in fields}  # fillers share a name
            counters = [
                f.name
                for f in latest.values()
                if isinstance(f, Field) and re.fullmatch(r"9\(\d\)", f.picture)
            ]
            field: Field | Group | Embedded
            match item:
                case str() if item.partition(" ")[2] in MESSAGES and item.isprintable() and not is_group:
                    field = Embedded(*item.split(" "))
                case str():
                    field = Field.parse(item)
                case {"name": str(name), "count": str(count), "fields": inner} if (
                    count in counters and name.isprintable() and not is_group
                ):
                    field = Group(name, count, cls.parse(inner, is_group=True))
                case _:
                    raise RecordError(
                        Text("A group needs a name, fields, and an earlier number as its count.")
                    )
            if field.name != FILLER and field.name in (each.name for each in fields):
                raise RecordError(Text("Two fields are named %(field)s.", field=field.name))
            fields.append(field)
        return cls(tuple(fields))

    @property
    def groups(self) -> list[Group]:
        return [field for field in self.fields if isinstance(field, Group)]

    def read(self, data: bytes, start: int = 0) -> tuple[Values, int]:
        """One record, and where the next begins."""
        values: Values = {}
        for field in self.fields:
            if isinstance(field, Group):
                values[field.name] = []
                for _ in range(values[field.count] or 0):
                    row, start = field.layout.read(data, start)
                    values[field.name].append(row)
            elif isinstance(field, Embedded):
                values[field.name], start = MESSAGES[field.kind](data, start)
            else:
                values[field.name] = field.read(data[start : start + field.size])
                start += field.size
        values.pop(FILLER, None)
        return values, start

    def write(self, values: Mapping[str, Any]) -> bytes:
        """Encode one record. Each group's count is filled in from its length."""
        values = {**values, **{group.count: len(values.get(group.name, ())) for group in self.groups}}
        parts: list[bytes] = []
        for field in self.fields:
            if isinstance(field, Group):
                parts += map(field.layout.write, values.get(field.name, ()))
            elif isinstance(field, Field):
                parts.append(field.write(values.get(field.name)))
        return b"".join(parts)

    def records(self, data: bytes) -> Iterator[Values]:
        """Read a whole file, with or without line ends."""
        number = 0
        is_binary = any(isinstance(field, Embedded) for field in self.fields)
        for line in [data] if is_binary else self._lines(data):
            start = 0
            # An editor may have added spaces after a line's record.
            end = len(line) if is_binary or len(line) == len(data) else len(line.rstrip(b" \t"))
            while start < end:
                number += 1
                try:
                    values, start = self.read(line, start)
                except RecordError as error:
                    raise in_record(number, error.text) from None
                yield values

    def log_lines(self, data: bytes) -> Iterator[Values]:
        """Read a log: a header line, then a record to a line. Any other line is returned as `unread`."""
        for line in filter(bytes.strip, data.rstrip(b"\x1a").splitlines()[1:]):
            try:
                yield self.read(line.ljust(len(line) + TRIMMED_BYTES))[0]
            except RecordError:
                yield {"unread": text_of(line)}

    def _lines(self, data: bytes) -> Iterator[bytes]:
        fields = [field for field in self.fields if isinstance(field, Field)]
        size = sum(field.size for field in fields)
        blanks = takewhile(attrgetter("may_be_trimmed"), reversed(fields))
        trimmable = 0 if self.groups else sum(field.size for field in blanks)
        for line in data.rstrip(b"\x1a").splitlines(keepends=True):
            if (content := line.rstrip(b"\r\n")).strip():
                # An editor may have trimmed a line's trailing spaces; a file that just stops is truncated.
                was_trimmed = content != line and len(content) >= size - trimmable
                yield content.ljust(size) if was_trimmed else content


def in_record(number: int, problem: Text) -> RecordError:
    return RecordError(Text("Record %(number)s: %(problem)s", number=number, problem=problem))


def definitions_in(package: str) -> dict[str, dict[str, Any]]:
    """A protocol's `[[layout]]` tables, by code."""
    return {
        each["code"]: each for each in tomllib.loads((files(package) / "files.toml").read_text())["layout"]
    }
