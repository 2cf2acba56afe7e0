"""Securities accounts (O-008)."""

import re
from collections.abc import Mapping
from typing import Any

from console.errors import Invalid
from protocols.text import Text
from protocols.twse import accounts
from sessions_app.interfaces.accounts import AccountRules, Use
from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import Request

_BROKER_CODE = re.compile("[0-9A-Za-z]{4}")
# By ORDER-TYPE: selling what was bought for cash or on margin, and buying back a short sale.
_CLOSING = {("sell", "0"), ("sell", "1"), ("sell", "3"), ("buy", "2"), ("buy", "4")}


class StockAccountRules(AccountRules):
    def read_branch(self, typed: str) -> str | None:
        """The case counts: 9A9a and 9A9A are two branches."""
        return typed if _BROKER_CODE.fullmatch(typed) else None

    def check(self, broker: str, account: int) -> None:
        accounts.check_account(broker, f"{account:07}")

    def read_holding(self, typed: str) -> str:
        """Excel turns 0050 into 50, and 006208 into another stock's code, so no zeros are guessed."""
        if not re.fullmatch("[0-9][0-9A-Z]{3,5}", code := typed.upper()):
            raise Invalid(
                Text("A stock code has four to six characters, like 0050. Format the column as text.")
            )
        return code

    def use(self, account: int, terms: Mapping[str, Any]) -> Use:
        return Use(account, only_closes=(terms.get("side"), terms.get("financing", "0")) in _CLOSING)

    def uses_without_order(self, ticket: Ticket, request: Request) -> list[Use] | None:
        """A change of a bid that twlink did not send names its account. Other messages have no layout."""
        return [Use(int(request.body["IVACNO"]))] if "IVACNO" in request.body else None
