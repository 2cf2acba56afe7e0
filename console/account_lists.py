"""The trading accounts that a token or user is limited to.

Numbers repeat across branches. "F123456/1234567" is one account, and "1234567" is that number at any branch.
"""

import re
from collections.abc import Iterable

from console.errors import Invalid
from console.fields import half_width
from protocols.text import Text

MAX_ACCOUNTS = 1000
_NAME = re.compile("(?:([0-9A-Za-z]{1,7})/)?([0-9]{1,7}|[0-9]{1,6}-[0-9])")
# A futures broker's code has this length, and is in capitals. In a securities broker's, the case counts.
_CAPITALS_LENGTH = 7


def spell(broker: str, number: int) -> str:
    return f"{broker}/{number:07}" if broker else f"{number:07}"


def split(name: str) -> tuple[str, int]:
    broker, _, number = name.rpartition("/")
    return broker, int(number)


def read_one(typed: str) -> tuple[str, int]:
    """Return the branch's code, or "", and the number. Raises Invalid."""
    if not (match := _NAME.fullmatch(half_width(typed))):
        text = Text("%(text)s is not an account like 1234567 or F123456/1234567.", text=typed[:40])
        raise Invalid(text)
    broker = match[1] or ""
    return broker.upper() if len(broker) == _CAPITALS_LENGTH else broker, int(match[2].replace("-", ""))


def read(typed: Iterable[str]) -> list[str]:
    """Return the list as it is stored. Each item may name several accounts. Raises Invalid."""
    words = [word for item in typed for word in re.split(r"[\s,;、]+", half_width(item)) if word]
    if len(names := {spell(*read_one(word)) for word in words}) > MAX_ACCOUNTS:
        raise Invalid(Text("A token or user can be limited to %(most)s accounts at most.", most=MAX_ACCOUNTS))
    return sorted(names)
