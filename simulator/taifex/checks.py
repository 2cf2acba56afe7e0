"""Why an order, a quote or a quote request is refused (2.4). Each check gives a status, or 0."""

import re

from protocols.taifex.codec import Message
from simulator.taifex import product_checks
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.market import Market
from simulator.taifex.orders import (
    BUY,
    CANCEL,
    FOK,
    IOC,
    LIMIT,
    MARKET,
    NEW,
    PROTECTED_MARKET,
    QUERY,
    QUOTE,
    REDUCE,
    REPRICE,
    REPRICE_AND_MOVE,
    ROD,
    SELL,
    TIMED_QUOTE,
    Order,
    is_combination,
)
from simulator.taifex.session import Session

ORDER_SOURCES = frozenset("DAMWPVG")
# The spec does not list these. They are case-sensitive: D is a bank, and d a company's hedge account.
INVESTOR_FLAGS = frozenset("0123456789ABCDEFGHIJKLMNOPQRSTUVWYZabcdfopqrt")
MAX_ORD_ID = MAX_ACCOUNT = 9_999_999
_WEIGHTS = (1, 3, 7, 1, 1, 3, 7, 1, 3, 7)
_ORDER_NO = re.compile(r"[0-9A-Za-z]{5}")
_INFO_SOURCE = re.compile(r"[0-9A-Za-z]{3}")


def with_check_digit(broker: str, six_digits: int) -> int:
    """The seven-digit investor_acno (2.4.1)."""
    digits = f"{broker[1:4]}{broker[6]}{six_digits:06}"
    return (
        six_digits * 10
        + -sum(int(digit) * weight for digit, weight in zip(digits, _WEIGHTS, strict=True)) % 10
    )


def valid_account(broker: str, account: int) -> bool:
    return account <= MAX_ACCOUNT and account == with_check_digit(broker, account // 10)


def is_quote(request: Message) -> bool:
    return request.type in ("R09", "R39")


def quote_request(market: Market, session: Session, request: Message) -> int:
    return (
        _identity(market, session, request)
        or product_checks.listed(market, request, if_unquoted=Code.NO_QUOTE_REQUESTS)
        or _room_for(market, session, request)
    )


def order_or_quote(market: Market, session: Session, request: Message) -> int:
    exec_type = request["ExecType"]
    fault = _identity(market, session, request) or first_fault(
        (exec_type in (NEW, CANCEL, REDUCE, REPRICE, REPRICE_AND_MOVE, QUERY), Code.BAD_EXEC_TYPE),
        (exec_type == QUERY or session.spec.cm_id in (None, request["cm_id"]), Code.BAD_CLEARING_MEMBER),
        (is_quote(request) or request["Side"] in (BUY, SELL), Code.BAD_SIDE),
    )
    if fault:
        return fault
    if exec_type != NEW:
        return _change(market, session, request)
    terms = _new_quote(request) if is_quote(request) else _new_order(market, request)
    product = product_checks.listed(market, request, if_unquoted=Code.NO_QUOTES if is_quote(request) else 0)
    return product or _room_for(market, session, request) or _investor(market, request) or terms


def _identity(market: Market, session: Session, request: Message) -> int:
    symbol_types = (3, 4) if request.type.startswith("R3") else (1, 2)
    return first_fault(
        (market.same_firm(session, request["fcm_id"]), Code.BAD_BROKER),
        (_ORDER_NO.fullmatch(request["order_no"]) and request["ord_id"] <= MAX_ORD_ID, Code.BAD_ORDER_NO),
        (request["symbol_type"] in symbol_types, Code.BAD_SYMBOL_TYPE),
        (request["sym"].get("symbol") or request["sym"].get("pseq1"), Code.BAD_SYMBOL),
        (request["order_source"] in ORDER_SOURCES, Code.BAD_ORDER_SOURCE),
        (_INFO_SOURCE.fullmatch(request["info_source"]), Code.BAD_INFO_SOURCE),
    )


def _room_for(market: Market, session: Session, request: Message) -> int:
    return market.refuses_new(market.flow_group(request["sym"])) or first_fault(
        (not market.blocks(session, request["fcm_id"]), Code.KILLED),
        ((request["fcm_id"], request["order_no"]) not in market.book, Code.DUPLICATE_ORDER_NO),
    )


def _investor(market: Market, request: Message) -> int:
    account, broker = request["investor_acno"], market.brokers[request["fcm_id"]]
    return first_fault(
        (valid_account(broker, account), Code.BAD_ACCOUNT),
        (request["investor_flag"] in INVESTOR_FLAGS, Code.BAD_INVESTOR_FLAG),
    )


def _new_order(market: Market, request: Message) -> int:
    effects = set("OCD7" if market.system.is_futures else "OCD7A")
    return _pricing(request) or first_fault(
        (request["qty"] and not product_checks.quantity(market, request), Code.BAD_QUANTITY),
        (request["PositionEffect"] in effects, Code.BAD_POSITION_EFFECT),
    )


def _pricing(request: Message) -> int:
    limited, price = request["OrdType"] == LIMIT, request["Price"]
    return first_fault(
        (request["OrdType"] in (MARKET, LIMIT, PROTECTED_MARKET), Code.BAD_ORD_TYPE),
        (request["TimeInForce"] in (ROD, IOC, FOK), Code.BAD_TIME_IN_FORCE),
        # A spread may be priced at nothing, or less.
        (
            (price > 0 or is_combination(request["sym"])) if limited else price == 0,
            Code.PRICE_AGAINST_ORD_TYPE,
        ),
        (limited or request["TimeInForce"] != ROD, Code.MARKET_ORDER_FOR_THE_DAY),
    )


def _new_quote(request: Message) -> int:
    return first_fault(
        (request["BidSize"] and request["OfferSize"], Code.BAD_QUANTITY),
        (request["BidPx"] > 0, Code.PRICE_AGAINST_ORD_TYPE),
        (request["BidPx"] < request["OfferPx"], Code.BID_ABOVE_OFFER),
        (request["TimeInForce"] in (ROD, TIMED_QUOTE), Code.BAD_TIME_IN_FORCE),
        (request["PositionEffect"] == QUOTE, Code.BAD_POSITION_EFFECT),
    )


def _change(market: Market, session: Session, request: Message) -> int:
    sides = market.book.get((request["fcm_id"], request["order_no"]), [])
    if len(sides) != (2 if is_quote(request) else 1):
        return Code.NO_SUCH_ORDER
    exec_type, terms = request["ExecType"], sides[0].terms
    repricing = exec_type in (REPRICE, REPRICE_AND_MOVE)
    if exec_type != QUERY and (fault := market.refuses_changes(market.flow_group(terms["sym"]))):
        return fault
    fault = first_fault(
        (is_quote(request) or request["Side"] == terms["Side"], Code.OTHER_SIDE),
        (product_checks.same_product(market, request["sym"], terms["sym"]), Code.OTHER_PRODUCT),
        (not repricing or terms["TimeInForce"] != IOC, Code.IOC_REPRICED),
        (exec_type == QUERY or any(side.leaves for side in sides), Code.NOT_IN_BOOK),
        (not repricing or not market.blocks(session, request["fcm_id"]), Code.KILLED),
    )
    if fault or exec_type in (QUERY, CANCEL):
        return fault
    if repricing:
        return _quote_reprice(request, *sides) if is_quote(request) else _reprice(request, sides[0])
    quantity = request["BidSize"] + request["OfferSize"] if is_quote(request) else request["qty"]
    return 0 if quantity else Code.BAD_QUANTITY


def _reprice(request: Message, order: Order) -> int:
    market_fok = request["OrdType"] != LIMIT and request["TimeInForce"] == FOK
    return _pricing(request) or (Code.PART_FILLED_TO_FOK if market_fok and order.filled else 0)


def _quote_reprice(request: Message, bid: Order, offer: Order) -> int:
    bid_px, offer_px = request["BidPx"], request["OfferPx"]
    changed, other = (bid, offer) if bid_px else (offer, bid)
    return first_fault(
        (min(bid_px, offer_px) == 0 < max(bid_px, offer_px), Code.BAD_ONE_SIDED_PRICE),
        (changed.leaves, Code.NOT_IN_BOOK),
        (other.leaves, Code.OTHER_SIDE_GONE),
        ((bid_px or bid.terms["Price"]) < (offer_px or offer.terms["Price"]), Code.BID_ABOVE_OFFER),
    )
