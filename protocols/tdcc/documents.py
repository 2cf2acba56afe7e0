"""A reply's bytes as text, and its text as a tree, within limits."""

import codecs
import re
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from protocols.text import Text, TextError

# Forty of the specification's largest blocks.
MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_TAGS = 500_000
MAX_TAG_LENGTH = 8192
TOO_LARGE = Text("The reply is larger than %(most)s MB.", most=MAX_BYTES // 2**20)

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]{0,200}>")
_BIG5_LABEL = re.compile(r"""(?:charset|encoding)\s*=\s*["']?(?:big-?5|cp950|ms950|x-windows-950)""", re.I)
_LONG_TAG = re.compile(f"<(?!!)[^<>]{{{MAX_TAG_LENGTH}}}")
# XML forbids these, but a host pads with them and a gateway may pass them on, bare or as references.
_CONTROLS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#x0{0,8}(?:[0-8bcef]|1[0-9a-f]);|&#0{0,8}(?:[0-8]|1[124-9]|2[0-9]|3[01]);",
    re.I,
)


class Unreadable(TextError):
    pass


def _skip_character(error: UnicodeError) -> tuple[str, int]:
    """Replace an unknown Big5 character.

    Both of its bytes are skipped, or the second would corrupt the next character.
    """
    assert isinstance(error, UnicodeDecodeError)
    is_pair = error.object[error.start + 1 : error.start + 2] >= b"\x40"
    return "\ufffd", error.start + 1 + is_pair


codecs.register_error("tdcc-big5", _skip_character)


def decode(raw: bytes, content_type: str = "") -> str:
    """Decode UTF-8 or Big5.

    The declared encoding is tried first, and the other if the bytes do not fit it.
    """
    raw = raw.removeprefix(codecs.BOM_UTF8)
    declaration = _DECLARATION.match(raw[:300].decode("latin-1"))
    is_big5 = _BIG5_LABEL.search(f"{content_type} {declaration[0] if declaration else ''}")
    for codec in ("cp950", "utf-8") if is_big5 else ("utf-8", "cp950"):
        with suppress(UnicodeDecodeError):
            return raw.decode(codec)
    readings = [raw.decode("cp950", "replace"), raw.decode("utf-8", "replace")]
    big5_faults, utf8_faults = (text.count("\ufffd") for text in readings)
    if big5_faults > utf8_faults or (big5_faults == utf8_faults and not is_big5):
        return readings[1]
    # The handler runs in Python, so it is kept from bytes that are plainly not text.
    return raw.decode("cp950", "tdcc-big5") if big5_faults < MAX_TAGS else readings[0]


class _Builder(TreeBuilder):
    """Drops namespaces, which the specification draws on some replies and not on others."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise Unreadable(Text("The reply is nested more than %(most)s deep.", most=MAX_DEPTH))
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Any:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse(text: str) -> Element:
    """Parse the text as XML, within the limits. Raises Unreadable."""
    if text.count("<") + text.count('="') + text.count("='") > MAX_TAGS or _LONG_TAG.search(text):
        raise Unreadable(Text("The reply has too many tags, or one that is too long."))
    parser = DefusedXMLParser(target=_Builder(), forbid_dtd=True)
    try:
        parser.feed(_CONTROLS.sub(" ", _DECLARATION.sub("", text)))
        root: Element = parser.close()
    except DefusedXmlException:
        raise Unreadable(Text("The reply declares a DTD or entities, which are refused.")) from None
    except ParseError as error:
        raise Unreadable(Text("The reply is not well-formed XML: %(error)s.", error=str(error))) from None
    return root
