"""Tickets as the exchange's messages."""

from decimal import Decimal
from functools import partial
from typing import Any

from console.errors import Invalid
from protocols.link import Outgoing
from protocols.orders import Action, Side
from protocols.text import Text
from sessions_app.interfaces import OrderRules
from sessions_app.interfaces.tickets import AccountTerms, ChangeTerms, OrderTerms, time_in_force_of
from sessions_app.models import Line, Order
from sessions_app.orders import doubts, queue

FAMILY = "example"
DECIMALS = 2
MESSAGES = {
    Action.NEW: "NEW",
    Action.CANCEL: "CXL",
    Action.REDUCE: "LESS",
    Action.REPRICE: "PRICE",
    Action.QUERY: "ASK",
}


class DeskOrderRules(OrderRules):
    sender = queue.PipelinedSender()
    chores = (partial(doubts.query_doubts, FAMILY),)

    def new(self, line: Line, ticket: AccountTerms, order_no: str) -> tuple[Outgoing, list[Order]]:
        assert isinstance(ticket, OrderTerms)
        if not (ticket.account.isascii() and ticket.account.isdecimal()):
            raise Invalid(Text("An account is a number."))
        terms = {
            "symbol": ticket.symbol,
            "side": Side[ticket.side.upper()],
            "price": _price(ticket),
            "quantity": ticket.quantity,
            "account": int(ticket.account),
        }
        order = Order(**terms, decimals=DECIMALS, leaves=ticket.quantity)
        return ("NEW", {"order_no": order_no, **terms}), [order]

    def change(self, order: Order, action: Action, ticket: ChangeTerms) -> Outgoing:
        body = {"order_no": order.order_no, "side": order.side}
        if action is Action.REDUCE:
            body["quantity"] = ticket.quantity
        elif action is Action.REPRICE:
            body["price"] = _price(ticket)
        return MESSAGES[action], body

    def stamp(self, message: str, body: dict[str, Any], reference: int) -> Outgoing:
        return message, {**body, "ref": reference}

    def can_change(self, line: Line, order: Order) -> bool:
        return line.pk == order.line_id


def _price(ticket: OrderTerms | ChangeTerms) -> int:
    price = (ticket.price or Decimal(0)).scaleb(DECIMALS)
    if time_in_force_of(ticket) != "rod" or price <= 0 or price % 1:
        raise Invalid(Text("The exchange takes day orders, priced in whole cents."))
    return int(price)
