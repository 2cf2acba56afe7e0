"""Checks a CSV or xlsx file's rows, and hands them to PostgreSQL."""

import json
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple, TypeVar

from django.db import transaction
from django.utils.module_loading import import_string

from console.bulk import fast_cursor
from console.config.tables import TableProblems
from console.errors import Conflict, Invalid
from console.tables import reading
from console.tables.grid import Size
from console.tables.reading import MAX_PROBLEMS, Columns, Problem, Record, fold
from protocols.text import Text, TextError

T = TypeVar("T")

SIZE = Size(most_bytes=50 * 2**20, most_rows=500_000, unpacking=6)
# A larger file is read by another process, or it would hold up this one's orders and kill switches.
MAX_BYTES_IN_PROCESS = 100_000
READ_SECONDS = 300
# The headers that every kind has, in English and Chinese.
ACCOUNT_HEADERS = {
    "account": (
        "account no",
        "account number",
        "investor_acno",
        "ivacno",
        "帳號",
        "賬號",
        "客戶帳號",
        "交易帳號",
    ),
    "broker": ("branch", "branch code", "broker code", "分公司", "分公司代號", "券商代號", "期貨商代號"),
}
_COPY_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


class BadCell(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


@dataclass(frozen=True)
class Kind:
    # Its own import path.
    path: str
    # Each key's other spellings.
    headers: Mapping[str, Sequence[str]]
    # The values that `read_row` returns, with their SQL types. The first `key_length` tell rows apart.
    columns: Mapping[str, str]
    key_length: int
    read_row: Callable[[Record], tuple[Any, ...]]


class Checked(NamedTuple):
    name: str
    sha256: str
    # As COPY's text.
    rows: bytes
    notes: list[Text]

    def pack(self) -> bytes:
        heading = json.dumps([self.name, self.sha256, [note.to_json() for note in self.notes]])
        return zlib.compress(heading.encode() + b"\n" + self.rows, 1)

    @classmethod
    def unpack(cls, packed: bytes) -> "Checked":
        heading, _, rows = zlib.decompress(packed).partition(b"\n")
        name, digest, notes = json.loads(heading)
        return cls(name, digest, rows, [Text.from_json(note) for note in notes])


def cell(record: Record, key: str, read: Callable[..., T], *more: Any) -> T:
    """Read a cell that every row must have."""
    try:
        if key not in record.headers:
            raise Invalid(Text("The table needs this column."))
        if key not in record.cells:
            raise Invalid(Text("This cell is empty."))
        return read(record.cells[key], *more)
    except TextError as error:
        raise BadCell(record.problem(key, error.text)) from None


def check(kind: Kind, name: str, raw: bytes) -> Checked:
    """Raises TableProblems for cells, and another Refusal for the file as a whole."""
    name = "".join(each for each in name[-100:] if each.isprintable())
    if len(raw) <= MAX_BYTES_IN_PROCESS:
        return _check_here(kind, name, raw)
    command = [sys.executable, "-P", "-m", "risk_app.imports.child", kind.path, name]
    try:
        answer = subprocess.run(command, input=raw, stdout=subprocess.PIPE, timeout=READ_SECONDS, check=True)
    except (subprocess.SubprocessError, OSError):
        text = Text("The file could not be read in the time and memory at hand. Split it, or save it as CSV.")
        raise Conflict(text) from None
    heading, _, packed = answer.stdout.partition(b"\n")
    match json.loads(heading):
        case {"problems": problems}:
            raise TableProblems([Problem(*place, Text.from_json(text)) for *place, text in problems])  # type: ignore[call-arg]
        case {"refusal": text}:
            raise Invalid(Text.from_json(text))
    return Checked.unpack(packed)


def answer_parent(path: str, name: str, raw: bytes) -> bytes:
    """Do the other process's part of `check`."""
    try:
        return b"{}\n" + _check_here(import_string(path), name, raw).pack()
    except TableProblems as error:
        problems = [
            [each.sheet, each.row, each.column, each.header, Text("%(text)s", text=each.text).to_json()]
            for each in error.problems
        ]
        return json.dumps({"problems": problems}).encode()
    except TextError as error:
        return json.dumps({"refusal": error.text.to_json()}).encode()


def _check_here(kind: Kind, name: str, raw: bytes) -> Checked:
    keys = {fold(header): key for key, others in kind.headers.items() for header in (key, *others)}
    table = reading.read(raw, Columns("account", keys, SIZE))
    problems, first_rows, rows = table.problems, dict[tuple[Any, ...], int](), []
    for record in table.records:
        if len(problems) > MAX_PROBLEMS:
            break
        try:
            row = kind.read_row(record)
        except BadCell as bad:
            # A column that is missing is reported once.
            if bad.problem.column or all(each.header != bad.problem.header for each in problems):
                problems.append(bad.problem)
            continue
        if (key := row[: kind.key_length]) in first_rows:
            problems.append(
                record.problem("account", Text("Row %(row)s has this already.", row=first_rows[key]))
            )
        first_rows.setdefault(key, record.row)
        rows.append(row)
    if problems:
        raise TableProblems(problems)
    return Checked(name, sha256(raw).hexdigest(), "".join(map(_copy_line, rows)).encode(), table.notes)


def _copy_line(row: Iterable[Any]) -> str:
    return "\t".join("\\N" if each is None else str(each).translate(_COPY_ESCAPES) for each in row) + "\n"


@contextmanager
def staged(kind: Kind, checked: Checked) -> Iterator[Any]:
    """Run a transaction with the rows in the table `staged`, and yield a cursor."""
    columns = ", ".join(f"{name} {sql_type}" for name, sql_type in kind.columns.items())
    with transaction.atomic(), fast_cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE staged ({columns})")
        with cursor.copy("COPY staged FROM STDIN") as copy:
            copy.write(checked.rows)
        cursor.execute("ANALYZE staged")
        yield cursor
        cursor.execute("DROP TABLE staged")
