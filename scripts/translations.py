"""Brings the Chinese catalogue up to date with the source, and compiles it. Needs no gettext."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog, mofile, pofile
from babel.messages.extract import extract
from django.utils.translation.template import templatize

from console.environment import PACKAGE

PO = PACKAGE / "locale/zh_Hant/LC_MESSAGES/django.po"
MO = PO.with_suffix(".mo")
SOURCES = ("console", "protocols", "simulator", "templates", "*_app")
KEYWORDS = dict.fromkeys(("_", "gettext", "gettext_lazy", "Text"))


def _files() -> Iterator[Path]:
    for pattern in SOURCES:
        for folder in sorted(PACKAGE.parent.glob(pattern)):
            yield from sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".html"))


def messages() -> dict[str, None]:
    """Every translatable string, in the order of the source."""
    found: dict[str, None] = {}
    for path in _files():
        source = path.read_text()
        if path.suffix == ".html":
            # Python's tokenizer minds indentation, and a template has none that means anything.
            source = "\n".join(line.strip() for line in templatize(source).splitlines())
        for _line, message, _comments, _context in extract("python", io.BytesIO(source.encode()), KEYWORDS):
            found[str(message)] = None
    return found


def catalogue() -> Catalog:
    with PO.open("rb") as file:
        old = pofile.read_po(file)
    new = Catalog(
        locale="zh_Hant", project="twlink", header_comment="# twlink in Traditional Chinese", fuzzy=False
    )
    for message in messages():
        entry = new.add(message, known.string if (known := old.get(message)) else "")
        entry.flags.discard("python-format")
    return new


def compiled(catalog: Catalog) -> bytes:
    mofile.write_mo(output := io.BytesIO(), catalog)
    return output.getvalue()


def main() -> None:
    catalog = catalogue()
    with PO.open("wb") as file:
        file.write(b'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n')
        pofile.write_po(file, catalog, width=0, omit_header=True)
    MO.write_bytes(compiled(catalog))
    if missing := [str(message.id) for message in catalog if not message.string]:
        sys.exit(
            "\n".join([f"Translate these in {PO.relative_to(Path.cwd())}, then run this again:", *missing])
        )


if __name__ == "__main__":
    main()
