"""Lending, auction, tender and finance-tender orders (O-004, O-005, O-018 and O-024)."""

import struct
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from simulator.twse import accounts, phases
from simulator.twse.brokers import Order
from simulator.twse.catalogue import Stock
from simulator.twse.dialects import AUCTION, FINANCE_TENDER, LENDING
from simulator.twse.lines import Line
from simulator.twse.messages import Refusal, text_of, timestamp
from simulator.twse.offers import MAX_QUANTITY, SERIAL, highest_lending_fee, on_offer
from simulator.twse.order_checks import is_known_branch, require

if TYPE_CHECKING:
    from simulator.twse.market import Market

ENTER, CANCEL, CHANGE, QUERY = range(1, 5)
# O-024 gives both 7% to 15% and 10% to 20% above the close. A price must satisfy both.
FINANCE_TENDER_PERCENT = 110, 115

_LENDING_BODY = struct.Struct("4s2s5s7s6s0s8s6s1s")
_AUCTION_BODY = struct.Struct("4s2s5s7s6s0s9s12s0s")
_TENDER_BODY = struct.Struct("4s2s5s7s6s2s9s12s0s")


class Status(IntEnum):
    FUNCTION = 11
    BROKER = 12
    BRANCH = 13
    ACCOUNT = 14
    PVC_ID = 15
    TERMINAL = 16
    SEQUENCE = 17
    STOCK = 18
    PRICE = 19
    QUANTITY = 20
    NOT_A_MULTIPLE = 21
    DUPLICATE = 22
    NOT_ON_OFFER = 23
    NOT_FOUND = 24
    SERIAL_CHANGED = 30


# Lending gives 21 and 23 other meanings, and has no code for an order that is not found.
NOT_LENDABLE, BAD_KEEP = 21, 23


class Request(NamedTuple):
    """A field that the session does not have is empty."""

    broker: str
    pvc_id: str
    order_no: str
    account: str
    stock: str
    serial: str
    price: str
    quantity: str
    keep: str


def layout(business: str) -> struct.Struct:
    return {LENDING: _LENDING_BODY, AUCTION: _AUCTION_BODY}.get(business, _TENDER_BODY)


def apply(market: "Market", line: Line, business: str, op: int, body: bytes) -> bytes:
    """Carry out a request, and return the body of its acceptance. After a Refusal nothing has changed."""
    request = Request(*map(text_of, layout(business).unpack(body)))
    request = request._replace(stock=request.stock.rstrip(" "))
    key = line.broker.key(business, request.order_no, request.broker)
    line.broker.entries[key] += op == ENTER
    phases.check(market.phase(business, request.stock), op == ENTER, op == QUERY)
    _check_fields(market, line, op, request)
    order = market.find_order(request.broker, business, request.order_no)
    if op == ENTER:
        require(order is None, Status.DUPLICATE)
        _check_terms(market, business, request)
        order = line.broker.book[key] = _new_order(business, request)
        before, old_price = 0, 0
    elif order is None or not order.leaves:
        raise Refusal(Status.SEQUENCE if business == LENDING else Status.NOT_FOUND)
    else:
        before, old_price = order.leaves, order.price
        _amend(market, order, op, request)
    accepted = body + timestamp()[:16].encode()
    if business == LENDING:
        return accepted + b"%06d%06d" % (before, order.leaves)
    return accepted + b"%012d%012d%09d%09d" % (before, order.leaves, old_price, order.price)


def _check_fields(market: "Market", line: Line, op: int, request: Request) -> None:
    require(ENTER <= op <= QUERY, Status.FUNCTION)
    require(accounts.same_firm(request.broker, line.spec.broker), Status.BROKER)
    require(is_known_branch(request.broker, line.spec, market.rules.branches), Status.BRANCH)
    require(request.pvc_id == line.spec.socket_id, Status.PVC_ID)
    require(request.order_no[0].isalnum(), Status.TERMINAL)
    require(request.order_no.isalnum(), Status.SEQUENCE)
    require(request.account.isdigit(), Status.ACCOUNT)
    require(not market.rules.strict or accounts.is_valid(request.broker, request.account), Status.ACCOUNT)
    require(request.stock in market.stocks, Status.STOCK)
    require(request.price.isdigit(), Status.PRICE)
    require(request.quantity.isdigit(), Status.QUANTITY)
    require(request.keep in ("", "Y", "N", " "), BAD_KEEP)


def _check_terms(market: "Market", business: str, request: Request) -> None:
    offered = request.stock in on_offer(market.name) and request.serial in ("", SERIAL)
    require(offered, NOT_LENDABLE if business == LENDING else Status.NOT_ON_OFFER)
    require(_price_fits(business, int(request.price), market.stocks[request.stock]), Status.PRICE)
    quantity = int(request.quantity)
    require(0 < quantity <= MAX_QUANTITY, Status.QUANTITY)
    require(business == LENDING or quantity % market.rules.auction_unit == 0, Status.NOT_A_MULTIPLE)


def _price_fits(business: str, price: int, stock: Stock) -> bool:
    if business == LENDING:
        return 0 < price <= highest_lending_fee(stock)
    lowest, highest = (stock.reference * percent // 100 for percent in FINANCE_TENDER_PERCENT)
    return (
        price > 0 and stock.is_on_tick(price) and (business != FINANCE_TENDER or lowest <= price <= highest)
    )


def _new_order(business: str, request: Request) -> Order:
    quantity = int(request.quantity)
    return Order(
        business=business,
        order_no=request.order_no,
        account=request.account,
        stock=request.stock,
        side="B" if business == AUCTION else "S",
        order_type="0",
        price=int(request.price),
        quantity=quantity,
        leaves=quantity,
        broker=request.broker,
    )


def _amend(market: "Market", order: Order, op: int, request: Request) -> None:
    require(request.account == order.account, Status.ACCOUNT)
    require(request.stock == order.stock, Status.STOCK)
    require(request.serial in ("", SERIAL), Status.SERIAL_CHANGED)
    if op == CANCEL:
        order.leaves = 0
    elif op == CHANGE:
        _check_terms(market, order.business, request)
        # QUANTITY is the new quantity here, where a regular reduction gives the amount to remove.
        order.leaves = int(request.quantity)
        if order.business != LENDING:
            order.price = int(request.price)
