"""Reads the XML parts of an xlsx file, within limits on their size and depth."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable
from xml.parsers import expat

from console.errors import Invalid
from console.tables.grid import USUAL_SIZE, Size
from protocols.text import Text

# Enough for 10,000 rows with every column filled.
MAX_UNPACKED_BYTES = 48 * 1024 * 1024
MAX_TAGS = 2_000_000
MAX_PARTS = 2000
MAX_DEPTH = 32
# What a zip, XML or the numbers in it can raise when they are not what they claim to be.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, expat.ExpatError),
    *(LookupError, ValueError, ArithmeticError),
)

Attributes = dict[str, str]
# Called as each element closes, with its name, its attributes, its own text and its parent's name.
Visitor = Callable[[str, Attributes, str, str], None]


class Package:
    def __init__(self, raw: bytes, size: Size = USUAL_SIZE) -> None:
        self.size = size
        # Opening a zip reads its whole directory, where each part has this mark.
        if raw.count(b"PK\x01\x02") > MAX_PARTS:
            raise _too_large(self.size)
        self._zip = zipfile.ZipFile(io.BytesIO(raw))
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        self._bytes_left, self._tags_left = MAX_UNPACKED_BYTES * size.unpacking, MAX_TAGS * size.unpacking

    def __contains__(self, path: str) -> bool:
        return path.lower() in self._parts

    def links(self, path: str) -> dict[str, tuple[str, str]]:
        """The parts that this one refers to, by ID: the kind of each, and its path."""
        folder, name = posixpath.split(path)
        return {
            link["Id"]: (
                link["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for link in self.find(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        }

    def find(self, path: str, wanted: str) -> list[Attributes]:
        found: list[Attributes] = []
        self.walk(path, lambda tag, attributes, *_: found.append(attributes) if tag == wanted else None)
        return found

    def walk(self, path: str, visit: Visitor) -> None:
        open_elements: list[tuple[str, Attributes, list[str]]] = [("", {}, [])]

        def start(tag: str, attributes: Attributes) -> None:
            if len(open_elements) > MAX_DEPTH:
                raise ValueError("nested too deeply")
            open_elements.append((tag.rpartition(":")[2], attributes, []))

        def end(_tag: str) -> None:
            tag, attributes, text = open_elements.pop()
            visit(tag, attributes, "".join(text), open_elements[-1][0])

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = lambda text: open_elements[-1][2].append(text)
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.Parse(self._unpack(path), True)

    def _unpack(self, path: str) -> bytes:
        part = self._parts[path.lower()]
        # Other methods inflate without a bound, and no spreadsheet uses them.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("unknown compression")
        self._bytes_left -= part.file_size
        if self._bytes_left < 0:
            raise _too_large(self.size)
        with self._zip.open(part) as file:
            xml = file.read(part.file_size)
        self._tags_left -= xml.count(b"<")
        if self._tags_left < 0 or xml.count(b"=") > MAX_TAGS * self.size.unpacking:
            raise _too_large(self.size)
        return xml


def _refuse_doctype(*_: object) -> None:
    raise ValueError("only a DOCTYPE can define entities, and no workbook has one")


def _too_large(size: Size) -> Invalid:
    text = Text(
        "The workbook unpacks to more than %(most)s rows can need. Copy the table into a new workbook.",
        most=format(size.most_rows, ","),
    )
    return Invalid(text)
