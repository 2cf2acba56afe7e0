"""Tickets as the T010 of TWSE and TPEx, and its like in their other sessions."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal

from django.db.models import Q, QuerySet
from django.utils import timezone

from console.errors import Conflict, Invalid
from console.fields import half_width
from console.models.schedules import latest
from protocols.link import Outgoing
from protocols.orders import Action, Side
from protocols.records import RecordError
from protocols.text import Text
from protocols.twse import accounts, codec, order_checks, status, ticks
from protocols.twse.markets import BUSINESSES, FIXED_PRICE, PRICE_DECIMALS, REGULAR, Business, Market
from sessions_app.interfaces import OrderRules
from sessions_app.interfaces.tickets import AccountTerms, ChangeTerms, refuse_terms, time_in_force_of
from sessions_app.models import Line, Order, Request
from sessions_app.orders import queue, tickets
from sessions_app.venues.stock import backup_site, bid_orders, day, doubts, listings, sockets
from sessions_app.venues.stock.accounts import StockAccountRules
from sessions_app.venues.stock.instruments import StockInstruments
from sessions_app.venues.stock.routing import StockRouting
from sessions_app.venues.stock.sending import StockSender
from sessions_app.venues.stock.settings import SocketSettings, business_now
from sessions_app.venues.stock.tickets import StockOrderTicket

FUNCTIONS = {
    Action.REDUCE: codec.REDUCE,
    Action.CANCEL: codec.CANCEL,
    Action.QUERY: codec.QUERY,
    Action.REPRICE: codec.REPRICE,
}
PRICE_TYPES = {"market": "1", "limit": "2"}
TIMES_IN_FORCE = {"rod": "0", "ioc": "3", "fok": "4"}
MAX_ODD_LOT, PRICE_LIMIT = order_checks.MAX_ODD_LOT, 100_000


class StockOrderRules(OrderRules):
    ticket = StockOrderTicket
    sender = StockSender()
    accounts = StockAccountRules()
    routing = StockRouting
    instruments = StockInstruments()
    chores_when_up_to_date = (backup_site.settle, doubts.close_gone_orders)
    chores_always = (doubts.ask_about_doubts,)

    def new(self, line: Line, ticket: AccountTerms, order_no: str) -> tuple[Outgoing, list[Order]]:
        ticket = tickets.read(StockOrderTicket, ticket)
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
        is_buy = ticket.side == "buy"
        time_in_force = (
            (ticket.time_in_force or "rod") if business is FIXED_PRICE else time_in_force_of(ticket)
        )
        _check_session_terms(business, ticket, time_in_force)
        if business is FIXED_PRICE:  # it trades at the close, and PRICE must be 0 (O-019)
            listings.check_closing_price(line, symbol, ticket.price, is_buy=is_buy)
            price = Decimal(0)
        else:
            price = _price(line, business, symbol, ticket.price)
        if business.is_odd_lot:
            listings.check_odd_lot(line, symbol, ticket.quantity)
        body = {
            "FUNCTION-CODE": codec.BUY if is_buy else codec.SELL,
            "BROKER-ID": sockets.branch(line, ticket.broker).broker,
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
        with _as_invalid():
            order_checks.check_order(business, body)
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

    def change(self, order: Order, action: Action, ticket: ChangeTerms) -> Outgoing:
        refuse_terms(ticket, ("type", "time_in_force"))
        if (business := BUSINESSES[order.business]).is_pass_through:
            return bid_orders.change(order, action)
        origin = Request.objects.get(line=order.line_id, client_id=order.client_id)
        price = Decimal(0) if business is FIXED_PRICE else order.shown_price
        # O-001's examples repeat the quantity, and the other sessions' manuals allow no 0.
        quantity = ticket.quantity or order.leaves or order.quantity
        if action is Action.REPRICE:
            if business is not REGULAR or origin.body["PRICE-TYPE"] != PRICE_TYPES["limit"]:
                raise Invalid(Text("Only a limit order in regular trading can be repriced."))
            time_in_force_of(ticket)
            price = _price(order.line, business, order.symbol, ticket.price)
            if sockets.market_of(order.line) is Market.TPEX:
                quantity = 0  # as the one known client of TPEx sends it
        elif action is Action.REDUCE:
            with _as_invalid():
                order_checks.check_quantity(business, quantity)
        terms = {"FUNCTION-CODE": FUNCTIONS[action], "PRICE": str(price), "QUANTITY": quantity}
        return origin.message, origin.body | terms

    def can_change(self, line: Line, order: Order) -> bool:
        """Any socket of the order's firm and market can, if it is in the order's session."""
        is_sibling = line.protocol == order.line.protocol and accounts.is_same_firm(
            line.broker, order.line.broker
        )
        return is_sibling and business_now(line).name == order.business

    def check_changeable(self, order: Order) -> None:
        if not order.client_id:
            raise Conflict(Text("twlink did not send this order, and knows only its fills."))

    def before_cancel(self, order: Order) -> None:
        """Withdraw the order's queued changes, as the cancel would have to wait behind them."""
        changes = order.requests.filter(kind__in=[Request.Kind.REDUCE, Request.Kind.REPRICE])
        queue.withdraw(changes, Text("The order was cancelled before this could be sent."))

    def means_later(self, cancel: Request) -> bool:
        return cancel.status in status.BUSY

    def may_list(self, product: str) -> bool:
        """Go by the code's form, since stocks trade with no T30 loaded."""
        return bool(re.fullmatch("[0-9]{2}[0-9A-Z]{2,4}", product))

    def lots(self, order: Order) -> int:
        """An odd lot's quantity is in shares, and is less than one lot."""
        return 1 if BUSINESSES[order.business].is_odd_lot else order.quantity

    def closed_orders(self, lines: Collection[Line]) -> Q:
        """Go by each session's own close, since a socket may leave a session that goes on without it."""
        closed = super().closed_orders([line for line in lines if line.schedule and line.schedule.close])
        if by_session := [line for line in lines if line.schedule and not line.schedule.close]:
            for business, clock in (day.EXPIRIES | bid_orders.EXPIRIES).items():
                closed |= Q(
                    line__in=by_session, business=business, created_at__lt=latest(clock, timezone.now())
                )
        return closed

    def on_restored(self, requests: QuerySet[Request]) -> None:
        """Leave their orders to a query, since each socket's last reply will be to some later request."""
        requests.update(state=Request.State.UNANSWERED)


def business_for(line: Line, asked: str | None) -> Business:
    if (wanted := asked or SocketSettings.of(line).business) != (now := business_now(line).name):
        raise Conflict(
            Text(
                "%(name)s is now in %(now)s, and this is for %(wanted)s. Give business, or another socket.",
                name=line.name,
                now=now,
                wanted=wanted,
            )
        )
    return BUSINESSES[wanted]


def _check_session_terms(business: Business, ticket: StockOrderTicket, time_in_force: str) -> None:
    if ticket.type not in PRICE_TYPES:
        raise Invalid(Text("type: choose one of %(choices)s.", choices=", ".join(PRICE_TYPES)))
    if business is not REGULAR and (ticket.type, time_in_force) != ("limit", "rod"):
        raise Invalid(Text("Outside regular trading, an order is a limit order for the day."))


def _price(line: Line, business: Business, symbol: str, price: Decimal | None) -> Decimal:
    if price is not None and not (0 < price < PRICE_LIMIT and price == round(price, PRICE_DECIMALS)):
        raise Invalid(Text("A stock's price is above 0 and below 100,000, with up to four decimals."))
    listings.check(line, business, symbol, price)
    if price:
        with _as_invalid():
            ticks.check_tick(symbol, price)
    return price or Decimal(0)


@contextmanager
def _as_invalid() -> Iterator[None]:
    try:
        yield
    except RecordError as error:
        raise Invalid(error.text) from None
