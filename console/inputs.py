"""The one place where users' files are opened and their text is decoded."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from console.errors import Invalid
from protocols.text import Text

MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def opened(name: str) -> Iterator[BinaryIO]:
    """The file, or standard input for `-`."""
    try:
        file = sys.stdin.buffer if name == "-" else Path(name).open("rb")  # noqa: SIM115
    except OSError as error:
        raise Invalid(
            Text("Cannot read %(name)s: %(error)s", name=name, error=error.strerror or "")
        ) from error
    with file:
        yield file


def read_file(name: str, max_bytes: int) -> bytes:
    with opened(name) as file:
        raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise Invalid(Text("%(name)s is larger than %(most)s MB.", name=name, most=max_bytes // 2**20))
    return raw


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 or CP950, with any kind of line end."""
    for encoding in _candidates(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise Invalid(Text("The file is not text in UTF-8, UTF-16 or CP950 (Big5)."))


def _candidates(raw: bytes) -> list[str]:
    for mark, encoding in MARKED_ENCODINGS:
        if raw.startswith(mark):
            return [encoding]
    # In UTF-16, each ASCII character has a zero byte on the same side. A few stray NULs are ignored.
    start = raw[:4096]
    lean = start[1::2].count(0) - start[::2].count(0)
    if abs(lean) > len(start) / 25:
        return ["utf-16-le" if lean > 0 else "utf-16-be"]
    return ["utf-8", "cp950"]
