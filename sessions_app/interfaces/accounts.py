"""What a venue knows of its brokers' accounts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import Request


class Use(NamedTuple):
    """What a request does with one account."""

    account: int
    # The caller's own, or "" if it gave none.
    investor_flag: str = ""
    only_closes: bool = False
    is_forced_close: bool = False


class AccountRules:
    # Whether its tickets have an `investor_flag`.
    has_investor_flags = False

    def read_branch(self, typed: str) -> str | None:
        """Return a branch's code as the venue spells it, or None if it is not one of this venue's."""
        return None

    def check(self, broker: str, account: int) -> None:
        """Raise TextError if the branch cannot have this account, as by its check digit."""

    def read_holding(self, typed: str) -> str:
        """Return the symbol of something that an account can hold. Raises TextError. It needs no database."""
        return typed

    def use(self, account: int, terms: Mapping[str, Any]) -> Use:
        """Read a new order's terms. One that is missing has its default."""
        return Use(account)

    def uses_without_order(self, ticket: Ticket, request: Request) -> list[Use] | None:
        """Return the accounts in a request that makes no order, or None if they cannot be read."""
        return None
