"""Tickets as TAIFEX's messages: R01/R31 (2.4.1), R07/R37 (2.4.4) and R09/R39 (2.4.6)."""

import re
from collections.abc import Collection
from datetime import timedelta
from decimal import Decimal
from functools import partial

from django.db.models import Q, QuerySet

from console.errors import Conflict, Invalid
from protocols.link import Outgoing
from protocols.orders import Action, Side
from protocols.taifex import codec, symbols
from protocols.taifex.systems import FIRM_CODE_LENGTH, SystemType
from protocols.taifex.wire import Fields
from protocols.text import Text
from sessions_app.interfaces import OrderRules
from sessions_app.interfaces.tickets import AccountTerms, ChangeTerms, Ticket, time_in_force_of
from sessions_app.models import BlockTrade, FiledReport, Frame, Line, Order, Request, TradeStatus
from sessions_app.models.orders import FILED, STEP, Branch
from sessions_app.orders import changing, doubts, queue, tickets
from sessions_app.venues.taifex import branches
from sessions_app.venues.taifex.accounts import TaifexAccountRules
from sessions_app.venues.taifex.block_trades import replies as block_replies
from sessions_app.venues.taifex.block_trades.sending import act, query_block_trades
from sessions_app.venues.taifex.instruments import TaifexInstruments
from sessions_app.venues.taifex.kill_rules import BUSY
from sessions_app.venues.taifex.market import states
from sessions_app.venues.taifex.reference import contracts, products
from sessions_app.venues.taifex.reference.products import Tradable, refusing_unfit
from sessions_app.venues.taifex.routing import TaifexRouting
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings
from sessions_app.venues.taifex.tickets import (
    DEFAULT_INFO_SOURCE,
    DEFAULT_ORDER_SOURCE,
    ChangeTicket,
    QuoteRequestTicket,
    QuoteTicket,
    TaifexOrderTicket,
)

ORD_TYPES = {"market": 1, "limit": 2, "protected_market": 3}
TIMES_IN_FORCE = {"rod": 0, "ioc": 3, "fok": 4, "timed": 8}
POSITION_EFFECTS = {"open": "O", "close": "C", "day_trade": "D", "open_offset": "A", "forced_close": "7"}
EXEC_TYPES = {Action.CANCEL: "4", Action.REDUCE: "5", Action.REPRICE: "m", Action.QUERY: "I"}
QUOTE_EFFECT = "9"
LONG_TYPES = (3, 4)
SUBSCRIBE = 1
# Bytes that are not CP950 are shown with backslashes, and cannot be sent back.
PLAIN = re.compile(r"[ -\[\]-~]*")


class TaifexOrderRules(OrderRules):
    ticket, change_ticket = TaifexOrderTicket, ChangeTicket
    takes_quotes, quote_ticket = True, QuoteTicket
    sender = queue.PipelinedSender()
    accounts = TaifexAccountRules()
    routing = TaifexRouting
    instruments = TaifexInstruments()
    # The exchange takes one R13 in ten seconds (2.6.1). The rest is for the network.
    spacing = timedelta(seconds=10.3)
    chores = (
        partial(doubts.query_doubts, FAMILY),
        query_block_trades,
        partial(doubts.reroute_cancels, FAMILY),
    )

    def new(self, line: Line, ticket: AccountTerms, order_no: str) -> tuple[Outgoing, list[Order]]:
        if not isinstance(ticket, QuoteTicket):
            ticket = tickets.read(TaifexOrderTicket, ticket)
        own, branch = TaifexSettings.of(line), branches.named(line, ticket.broker)
        with refusing_unfit():
            product = products.tradable(own.system_type, ticket.symbol)
            account = symbols.account_number(branch.broker, ticket.account)
            if isinstance(ticket, TaifexOrderTicket):
                terms = _order_terms(line, ticket, product)
                name, sides = "R01", [(terms["Side"], terms["Price"], terms["qty"])]
            else:
                terms = _quote_terms(ticket, product)
                name = "R09"
                sides = [
                    (Side.BUY, terms["BidPx"], terms["BidSize"]),
                    (Side.SELL, terms["OfferPx"], terms["OfferSize"]),
                ]
        body = {
            **_subject(line, branch, ticket, product, order_no, Side(sides[0][0])),
            **terms,
            "ExecType": "0",
            "cm_id": own.cm_id,
            "user_define": ticket.user_define,
            "investor_acno": account,
            "investor_flag": ticket.investor_flag or own.flag_in_use,
        }
        shared = {**product.listing._asdict(), "account": account, "is_quote": name == "R09"}
        orders = [
            Order(**shared, side=side, price=price, quantity=lots, leaves=lots) for side, price, lots in sides
        ]
        return _message(name, body), orders

    def quote_request(self, line: Line, ticket: QuoteRequestTicket, order_no: str) -> Outgoing:
        with refusing_unfit():
            product = products.tradable(TaifexSettings.of(line).system_type, ticket.symbol)
        return _message(
            "R07", _subject(line, branches.named(line, ticket.broker), ticket, product, order_no, Side.BUY)
        )

    def change(self, order: Order, action: Action, ticket: ChangeTerms) -> Outgoing:
        ticket = tickets.read(ChangeTicket, ticket)
        origin = _origin(order)
        body = {
            **{
                key: origin[key]
                for key in ("cm_id", "fcm_id", "order_no", "user_define", "symbol_type", "sym")
            },
            "ExecType": "M" if ticket.move_fills else EXEC_TYPES[action],
            # The exchange disconnects a change that lacks these.
            "order_source": origin.get("order_source", DEFAULT_ORDER_SOURCE),
            "info_source": origin.get("info_source", DEFAULT_INFO_SOURCE),
            # A field that an ExecType does not use is zero (2.4.1).
            "PositionEffect": origin["PositionEffect"] if action is Action.QUERY else "0",
            "investor_acno": 0,
            "investor_flag": "0",
            "TimeInForce": 0,
        }
        # By name where that is certain, as a product's number may have changed with a new P08.
        if order.client_id or "symbol" in origin["sym"]:
            body |= {
                "symbol_type": 4 if origin["symbol_type"] in LONG_TYPES else 2,
                "sym": {"symbol": order.symbol},
            }
        if not all(
            PLAIN.fullmatch(each) for each in (order.symbol, body["order_no"], body["PositionEffect"])
        ):
            raise Conflict(
                Text("This order's reports are garbled, so no message can name it. Phone the exchange.")
            )
        with refusing_unfit():
            terms = _new_price(order, ticket) if action is Action.REPRICE else {}
        price, quantity = terms.get("Price", 0), ticket.quantity or 0
        if order.is_quote:
            own, other = ("Bid", "Offer") if order.side == Side.BUY else ("Offer", "Bid")
            sizes = {f"{own}Px": price, f"{own}Size": quantity, f"{other}Px": 0, f"{other}Size": 0}
            return _message("R09", body | sizes)
        if action is Action.QUERY:  # R01's table leaves it out of a query; R09's does not
            body["cm_id"] = 0
        ord_type = origin.get("OrdType", ORD_TYPES["limit"]) if action is Action.REDUCE else 0
        return _message(
            "R01", body | {"Side": order.side, "Price": 0, "qty": quantity, "OrdType": ord_type} | terms
        )

    def stamp(self, message: str, body: Fields, reference: int) -> Outgoing:
        return message, {**body, "fcm_req_id" if message == "R13" else "ord_id": reference}

    def subscriptions(self, line: Line) -> list[Outgoing]:
        asking = {"status_code": 0, "SubscriptionRequestType": SUBSCRIBE}
        requests: list[Outgoing] = [
            ("R11", {**asking, "TradeReqID": group, "flow_group_no": group})
            for group in products.flow_groups(TaifexSettings.of(line).system_type)
        ]
        return [*requests, ("R17", {"data": "K102"})] if TaifexSettings.of(line).subscribe_b50 else requests

    def can_change(self, line: Line, order: Order) -> bool:
        return are_siblings(line, order.line)

    def spell_product(self, name: str) -> str:
        return symbols.spell(name)

    def products_of(self, symbol: str) -> Collection[str]:
        return contracts.products_of(symbol)

    def symbol_forms(self, product: str) -> Collection[str]:
        return contracts.symbol_forms(product)

    def may_list(self, product: str) -> bool:
        return contracts.is_listed(product)

    def is_overnight(self, market: str) -> bool:
        return any(each.is_night and market == products.market(each) for each in SystemType)

    def means_later(self, cancel: Request) -> bool:
        return cancel.status in BUSY

    def resting_block_trades(self) -> Q:
        """Declared trades are outside the kill switch (2.11.3)."""
        return Q(code__in=block_replies.ORDERS, state__in=(BlockTrade.State.REQUESTED, BlockTrade.State.OPEN))

    def block_trade_cancels(self, trade: BlockTrade) -> QuerySet[Request]:
        return trade.requests.filter(body__ExecType=block_replies.CANCEL)

    def cancel_block_trade(self, trade: BlockTrade) -> None:
        act(trade, "cancel", Ticket(), changing.TWLINK)

    def closed_orders(self, lines: Collection[Line]) -> Q:
        """Add the flow groups that R12 has called closed."""
        closed = super().closed_orders(lines)
        for state in states.latest():
            if state.trade_status == TradeStatus.CLOSED:
                closed |= Q(
                    number_scope__market=state.line.venue.market(state.line), flow_group=state.flow_group
                )
        return closed

    def on_withdrawn(self, requests: Collection[Request], reason: Text) -> None:
        if unsent := [each.block_trade_id for each in requests if each.adds_risk and each.block_trade_id]:
            trades = BlockTrade.objects.filter(pk__in=unsent, state=BlockTrade.State.REQUESTED)
            trades.update(state=BlockTrade.State.FAILED, problem=reason)


def are_siblings(line: Line, other: Line) -> bool:
    is_same_firm = line.broker[:FIRM_CODE_LENGTH] == other.broker[:FIRM_CODE_LENGTH]
    return is_same_firm and line.venue.market(line) == other.venue.market(other)


def _message(name: str, body: Fields) -> Outgoing:
    """R31, R37 and R39 are R01, R07 and R09 with a long symbol."""
    return f"R3{name[2]}" if body["symbol_type"] in LONG_TYPES else name, body


def _subject(
    line: Line, branch: Branch, ticket: QuoteRequestTicket, product: Tradable, order_no: str, side: Side
) -> Fields:
    sym: Fields = {"symbol": product.symbol.text}
    if is_numeric := ticket.symbol_format == "numeric":
        table = product.legs[0].table
        if TaifexSettings.of(line).system.trading_session(table.loaded_at) != line.trading_session:
            text = Text(
                "%(file)s is from an earlier session, and product numbers change. Import today's.",
                file=str(table),
            )
            raise Conflict(text)
        first, second, *_ = *(leg.pseq for leg in product.legs), 0
        sides = product.symbol.leg_sides(side)
        sym = {"pseq1": first, "pseq2": second, "leg_side": sides, "comb_op": product.symbol.combination}
    return {
        "fcm_id": branch.member,
        "order_no": order_no,
        "symbol_type": (4 if product.is_long else 2) - is_numeric,
        "sym": sym,
        "order_source": ticket.order_source,
        "info_source": ticket.info_source,
    }


def _order_terms(line: Line, ticket: TaifexOrderTicket, product: Tradable) -> Fields:
    ceiling = min((leg.market_order_ceiling for leg in product.legs if leg.market_order_ceiling), default=0)
    if ticket.type == "market" and 0 < ceiling < ticket.quantity:
        raise Invalid(Text("A market order in this product is of %(most)s lots at most.", most=ceiling))
    if ticket.position_effect == "open_offset" and TaifexSettings.of(line).system.is_futures:
        raise Invalid(Text("open_offset is for options only."))
    return {
        **_pricing(ticket, product.decimals, is_spread=len(product.legs) > 1),
        "Side": Side[ticket.side.upper()],
        "qty": ticket.quantity,
        "PositionEffect": POSITION_EFFECTS[ticket.position_effect],
    }


def _quote_terms(ticket: QuoteTicket, product: Tradable) -> Fields:
    if len(product.legs) > 1 or not product.legs[0].accepts_quotes:
        raise Invalid(Text("%(symbol)s takes no quotes.", symbol=product.symbol.text))
    if ticket.bid_price >= ticket.offer_price:
        raise Invalid(Text("The bid must be below the offer."))
    return {
        "BidPx": _price(ticket.bid_price, product.decimals, is_spread=False),
        "OfferPx": _price(ticket.offer_price, product.decimals, is_spread=False),
        "BidSize": ticket.bid_size,
        "OfferSize": ticket.offer_size,
        "TimeInForce": TIMES_IN_FORCE[ticket.time_in_force],
        "PositionEffect": QUOTE_EFFECT,
    }


def _new_price(order: Order, ticket: ChangeTicket) -> Fields:
    if order.decimals is None:
        raise Conflict(Text("%(symbol)s is not loaded, so its price cannot be scaled.", symbol=order.symbol))
    if order.is_quote and ticket.type != "limit":
        raise Invalid(Text("A quote has limit prices only."))
    return _pricing(ticket, order.decimals, is_spread=order.is_spread)


def _pricing(ticket: TaifexOrderTicket | ChangeTicket, decimals: int, *, is_spread: bool) -> Fields:
    time_in_force = time_in_force_of(ticket)
    if ticket.type != "limit" and time_in_force == "rod":
        raise Invalid(Text("A market order cannot be good for the day."))
    price = 0 if ticket.price is None else _price(ticket.price, decimals, is_spread=is_spread)
    return {"Price": price, "OrdType": ORD_TYPES[ticket.type], "TimeInForce": TIMES_IN_FORCE[time_in_force]}


def _price(price: Decimal, decimals: int, *, is_spread: bool) -> int:
    if price <= 0 and not is_spread:
        raise Invalid(Text("Only a spread's price can be zero or less."))
    return symbols.scale(price, decimals)


def _origin(order: Order) -> Fields:
    """The order's own message; or, if it reached the exchange some other way, its first full report."""
    if order.client_id:
        return dict(Request.objects.get(line=order.line_id, client_id=order.client_id).body)
    for line_id, position in STEP.iter_unpack(order.trail):
        filed = FiledReport.objects.filter(pk=position)
        frame = (filed if line_id == FILED else Frame.objects.filter(line=line_id, position=position)).first()
        if frame and "sym" in (fields := codec.decode(frame.data).fields):
            # user_define is opaque bytes, which the request's JSON may not be able to hold.
            return fields if PLAIN.fullmatch(fields["user_define"]) else fields | {"user_define": ""}
    raise Conflict(Text("Only short reports of this order have come, and they do not name its product."))
