"""Tickets as the T010 of TWSE and TPEx, and its like in their other sessions."""

import re
from decimal import Decimal
from typing import Any

from console.errors import Conflict, Invalid
from console.fields import half_width
from protocols.link import Outgoing
from protocols.orders import Action, Side
from protocols.text import Text
from protocols.twse import codec
from protocols.twse.markets import BUSINESSES, PRICE_DECIMALS, REGULAR, Business
from sessions_app.models import Line, Order, Request
from sessions_app.orders.tickets import (
    FUTURES_TERMS,
    ChangeTicket,
    OrderTicket,
    QuoteRequestTicket,
    QuoteTicket,
    refuse_terms,
    time_in_force_of,
)
from sessions_app.stocks import listings

FUNCTIONS = {
    Action.REDUCE: codec.REDUCE,
    Action.CANCEL: codec.CANCEL,
    Action.QUERY: codec.QUERY,
    Action.REPRICE: codec.REPRICE,
}
PRICE_TYPES = {"market": "1", "limit": "2"}
TIMES_IN_FORCE = {"rod": "0", "ioc": "3", "fok": "4"}
MAX_ODD_LOT, PRICE_LIMIT = 999, 100_000


class StockOrderRules:
    takes_turns = True

    def new(
        self, line: Line, ticket: OrderTicket | QuoteTicket, order_no: str
    ) -> tuple[Outgoing, list[Order]]:
        if not isinstance(ticket, OrderTicket):
            raise _no_quotes()
        refuse_terms(ticket, FUTURES_TERMS)
        business = business_for(line, ticket.business)
        if business.is_pass_through:
            raise Conflict(
                Text("%(name)s only passes messages through; it takes no tickets.", name=line.name)
            )
        symbol, account = half_width(ticket.symbol).upper(), half_width(ticket.account).replace("-", "")
        if not re.fullmatch("[0-9A-Z]{1,6}", symbol):
            raise Invalid(Text("A stock code has up to six letters and digits, like 2330."))
        if not re.fullmatch("[0-9]{1,7}", account):
            raise Invalid(Text("An account has up to seven digits."))
        time_in_force, is_buy = time_in_force_of(ticket), ticket.side == "buy"
        _check_session_terms(business, ticket, time_in_force)
        price = _price(line, business, symbol, ticket.price)
        body = {
            "FUNCTION-CODE": codec.BUY if is_buy else codec.SELL,
            "BROKER-ID": line.broker,
            "ORDER-NO": order_no,
            "IVACNO": account.zfill(7),
            "IVACNO-FLAG": ticket.channel,
            "STOCK-NO": symbol,
            "PRICE": str(price),
            "QUANTITY": ticket.quantity,
            "BUY-SELL": "B" if is_buy else "S",
            "EXCHANGE-CODE": "2" if business.is_odd_lot else "0",
            "ORDER-TYPE": ticket.financing,
            "PRICE-TYPE": PRICE_TYPES[ticket.type],
            "TIME-IN-FORCE": TIMES_IN_FORCE[time_in_force],
        }
        order = Order(
            business=business.name,
            symbol=symbol,
            side=Side.BUY if is_buy else Side.SELL,
            account=int(account),
            price=int(price.scaleb(PRICE_DECIMALS)),
            decimals=PRICE_DECIMALS,
            quantity=ticket.quantity,
            leaves=ticket.quantity,
        )
        return (f"{business.prefix}10", body), [order]

    def quote_request(self, line: Line, ticket: QuoteRequestTicket, order_no: str) -> Outgoing:
        raise _no_quotes()

    def change(self, order: Order, action: Action, ticket: ChangeTicket) -> Outgoing:
        refuse_terms(ticket, (*FUTURES_TERMS, "type", "time_in_force"))
        business, price = BUSINESSES[order.business], order.shown_price
        origin = Request.objects.get(line=order.line_id, client_id=order.client_id)
        if action is Action.REPRICE:
            if business is not REGULAR or origin.body["PRICE-TYPE"] != PRICE_TYPES["limit"]:
                raise Invalid(Text("Only a limit order in regular trading can be repriced."))
            time_in_force_of(ticket)
            price = _price(order.line, business, order.symbol, ticket.price)
        terms = {"FUNCTION-CODE": FUNCTIONS[action], "PRICE": str(price), "QUANTITY": ticket.quantity or 0}
        return origin.message, origin.body | terms

    def stamp(self, message: str, body: dict[str, Any], reference: int) -> Outgoing:
        return message, body  # nothing is echoed

    def subscriptions(self, line: Line) -> list[Outgoing]:
        return []

    def can_change(self, line: Line, order: Order) -> bool:
        return line.venue.market(line) == order.book.market and line.business_now == order.business


def business_for(line: Line, asked: str | None) -> Business:
    if (wanted := asked or line.business) != line.business_now:
        raise Conflict(
            Text(
                "%(name)s is now in %(now)s, and this is for %(wanted)s. Give business, or another socket.",
                name=line.name,
                now=line.business_now,
                wanted=wanted,
            )
        )
    return BUSINESSES[wanted]


def _no_quotes() -> Invalid:
    return Invalid(Text("TWSE and TPEx sockets take no quotes."))


def _check_session_terms(business: Business, ticket: OrderTicket, time_in_force: str) -> None:
    if ticket.type not in PRICE_TYPES:
        raise Invalid(Text("type: choose one of %(choices)s.", choices=", ".join(PRICE_TYPES)))
    if business is not REGULAR and (ticket.type, time_in_force) != ("limit", "rod"):
        raise Invalid(Text("Outside regular trading, an order is a limit order for the day."))
    if business.is_odd_lot and (ticket.quantity > MAX_ODD_LOT or ticket.financing != "0"):
        raise Invalid(Text("An odd lot is up to %(most)s shares, for cash.", most=MAX_ODD_LOT))


def _price(line: Line, business: Business, symbol: str, price: Decimal | None) -> Decimal:
    if price is not None and not (0 < price < PRICE_LIMIT and price == round(price, PRICE_DECIMALS)):
        raise Invalid(Text("A stock's price is above 0 and below 100,000, with up to four decimals."))
    listings.check(line, business, symbol, price)
    return price or Decimal(0)
