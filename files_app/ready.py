"""A `.ready` file holds its data file's length and MD5 (3.7), in a layout that is not published."""

import re
from typing import NamedTuple, Self

from protocols.text import NO_TEXT, Text

SUFFIX = ".ready"
MAX_BYTES = 4096


class Ready(NamedTuple):
    md5: str | None = None
    size: int | None = None

    @classmethod
    def read(cls, content: bytes, name: str) -> Self:
        """Parse a `.ready`: the size and MD5 in either order, with any separator.

        The file's name may be in it too.
        """
        text = content[:MAX_BYTES].replace(b"\0", b"" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else b" ")
        words = re.findall(r"[0-9a-z]+", text.decode("latin-1").lower().replace(name.lower(), " "))
        digests = [word for word in words if re.fullmatch("[0-9a-f]{32}", word)]
        numbers = [word for word in words if word.isdecimal() and len(word) < 20]
        return cls(digests[0] if len(digests) == 1 else None, int(numbers[0]) if len(numbers) == 1 else None)

    @property
    def says_anything(self) -> bool:
        return self != (None, None)

    def mismatch(self, size: int, md5: str) -> Text:
        if self.size not in (None, size):
            return Text(
                "It has %(size)s bytes, and its .ready says %(wanted)s.", size=size, wanted=self.size or 0
            )
        return NO_TEXT if self.md5 in (None, md5) else Text("Its MD5 is not the one in its .ready.")
