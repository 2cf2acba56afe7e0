"""Accounts and senders, as people type them for a kill switch or a search. See `products` for the third."""

import re
from typing import NamedTuple

from console.errors import Invalid
from console.fields import half_width
from protocols.text import Text

MAX_SENDER = 200
# What `Actor.name` starts with for a token.
TOKEN = "token:"


class Account(NamedTuple):
    number: int
    # Numbers repeat across branches. With no branch's code, it means that number at every one.
    broker: str = ""

    def __str__(self) -> str:
        return f"{self.broker}/{self.number:07}" if self.broker else f"{self.number:07}"


def read_account(typed: str) -> Account:
    match = re.fullmatch("(?:([0-9A-Za-z]{1,7}) */ *)?([0-9]{1,7}|[0-9]{1,6}-[0-9])", half_width(typed))
    if not match or not (number := int(match[2].replace("-", ""))):
        raise Invalid(Text("Write an account like 1234567, or with its branch like F123456/1234567."))
    return Account(number, match[1] or "")


def read_sender(typed: str) -> str:
    name = typed.strip()
    if not (name.removeprefix(TOKEN) and name.isprintable() and len(name) <= MAX_SENDER):
        raise Invalid(Text("A sender is the name of a token or a user, like oms or token:oms."))
    return name


def actor_names(sender: str) -> list[str]:
    """Return each `Actor.name` that a sender stands for. A bare name is both a user's and a token's."""
    return [sender, TOKEN + sender]
