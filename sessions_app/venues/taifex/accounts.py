"""Futures accounts (2.4.1)."""

import re
from collections.abc import Mapping
from typing import Any

from console.errors import Invalid
from console.fields import half_width
from protocols.taifex import symbols
from protocols.text import Text
from sessions_app.interfaces.accounts import AccountRules, Use
from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import Request
from sessions_app.venues.taifex.block_trades.replies import DECLARATION
from sessions_app.venues.taifex.tickets import BlockTicket

_BROKER_CODE = re.compile("[A-Z][A-Z0-9]{6}")


class TaifexAccountRules(AccountRules):
    has_investor_flags = True

    def read_branch(self, typed: str) -> str | None:
        return code if _BROKER_CODE.fullmatch(code := typed.upper()) else None

    def check(self, broker: str, account: int) -> None:
        symbols.account_number(broker, str(account))

    def read_holding(self, typed: str) -> str:
        symbol = symbols.parse(typed)
        if len(symbol.legs) > 1 or not symbols.is_outright(symbol.text):
            raise Invalid(Text("Write one product's symbol, like TXFA7. Give a spread as its two legs."))
        return symbol.text

    def use(self, account: int, terms: Mapping[str, Any]) -> Use:
        effect = terms.get("position_effect")
        only_closes = effect in ("close", "forced_close")
        return Use(account, terms.get("investor_flag") or "", only_closes, effect == "forced_close")

    def uses_without_order(self, ticket: Ticket, request: Request) -> list[Use] | None:
        """A quote request names no account. A declaration's accounts come with its confirmation."""
        if not isinstance(ticket, BlockTicket):
            return []
        uses = _block_uses(ticket.fields, request.number_scope.broker)
        return uses if uses or request.body["code"] == DECLARATION else None


def _block_uses(fields: Mapping[str, Any], broker: str) -> list[Use]:
    groups = [value for value in fields.values() if isinstance(value, list)]
    uses = [use for group in groups for row in group for use in _block_uses(row, broker)]
    if "investor_acno" in fields:
        flag, effect = (half_width(str(fields.get(name, ""))) for name in ("investor_flag", "PositionEffect"))
        account = symbols.account_number(broker, str(fields["investor_acno"]))
        uses.append(Use(account, flag, effect.upper() in ("C", "7"), effect == "7"))
    return uses
