import json
import re
from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _

from console.errors import Invalid
from console.inputs import decode_text, opened, read_file
from protocols.decoders import DECODERS
from protocols.text import Text, TextError

CHUNK_BYTES = 1 << 16
MAX_HEX_BYTES = 64 * 1024 * 1024


class Command(BaseCommand):
    help = _("Prints a venue's bytes as one JSON object a message.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("protocol", choices=DECODERS)
        parser.add_argument("file", help=_("a file, or - for standard input"))
        parser.add_argument("--hex", action="store_true", help=_("the file is hexadecimal text"))

    def handle(self, *args: Any, protocol: str, file: str, hex: bool, **options: Any) -> None:
        faults = 0
        for result in DECODERS[protocol](_hex_chunks(file) if hex else _chunks(file)):
            if isinstance(result, Text):
                faults += 1
                self.stderr.write(result.render(_))
            else:
                self.stdout.write(json.dumps(result, ensure_ascii=False, default=str))
        if faults:
            raise TextError(Text("Messages that could not be read: %(count)s.", count=faults))


def _chunks(name: str) -> Iterator[bytes]:
    with opened(name) as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def _hex_chunks(name: str) -> Iterator[bytes]:
    text = re.sub(r"(?i)\b0x|\\x|#.*|[^\S\n]|[,:;-]", "", decode_text(read_file(name, MAX_HEX_BYTES)))
    if stray := re.search(r"[^0-9a-fA-F\n]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise Invalid(Text("Line %(line)s: %(found)s is not a hex digit.", line=line, found=repr(stray[0])))
    if len(digits := text.replace("\n", "")) % 2:
        raise Invalid(Text("The file has an odd number of hex digits."))
    yield bytes.fromhex(digits)
