"""Accounts and senders, as people type them for a kill switch or a search. See `products` for the third."""

from typing import NamedTuple

from console import account_lists
from console.errors import Invalid
from protocols.text import Text

MAX_SENDER = 200
# What `Actor.name` starts with for a token.
TOKEN = "token:"


class Account(NamedTuple):
    number: int
    # Numbers repeat across branches. With no branch's code, it means that number at every one.
    broker: str = ""

    def __str__(self) -> str:
        return account_lists.spell(self.broker, self.number)


def read_account(typed: str) -> Account:
    broker, number = account_lists.read_one(typed)
    if not number:  # what orders have when their account is not known
        raise Invalid(Text("Write an account like 1234567, or with its branch like F123456/1234567."))
    return Account(number, broker)


def read_sender(typed: str) -> str:
    name = typed.strip()
    if not (name.removeprefix(TOKEN) and name.isprintable() and len(name) <= MAX_SENDER):
        raise Invalid(Text("A sender is the name of a token or a user, like oms or token:oms."))
    return name


def actor_names(sender: str) -> list[str]:
    """Return each `Actor.name` that a sender stands for. A bare name is both a user's and a token's."""
    return [sender, TOKEN + sender]
