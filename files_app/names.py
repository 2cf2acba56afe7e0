"""What a file's name says (3.7): `<code>.<system_type>`, and then perhaps a broker or a timestamp."""

import re
from typing import NamedTuple

from console.fields import half_width

MAX_LENGTH = 255
TIMESTAMP_DIGITS = 17
# Browsers and Windows add " (1)" and ".txt".
_PATTERN = re.compile(r"([A-Z][A-Z0-9]{2})(?: ?\(\d+\))?(?:\.([12][01]))?(?![A-Z0-9])", re.ASCII)


class FileName(NamedTuple):
    text: str
    code: str
    system_type: int | None
    # The numbers that follow, such as a session's. A timestamp comes last, and is larger for a newer file.
    numbers: tuple[str, ...] = ()

    @property
    def timestamp(self) -> str:
        return self.numbers[-1].zfill(TIMESTAMP_DIGITS) if len(self.numbers) == 1 else ""


def read(name: str) -> FileName:
    """The name is only ever shown and compared. It is never a path."""
    text = "".join(each if each.isprintable() else "?" for each in name)[-MAX_LENGTH:]
    if not (match := _PATTERN.match(half_width(text).upper())):
        return FileName(text, "", None)
    rest = match.string[match.end() :].split(".")
    numbers = tuple(part for part in rest if re.fullmatch(f"[0-9]{{1,{TIMESTAMP_DIGITS}}}", part))
    return FileName(text, match[1], int(match[2]) if match[2] else None, numbers)
