"""Reads the body of a T010, and checks each field that can be checked without the book."""

import struct
from typing import NamedTuple

from simulator.twse import accounts
from simulator.twse.catalogue import SHARES_PER_UNIT, Stock
from simulator.twse.dialects import FIXED_PRICE, ODD_LOTS, REGULAR
from simulator.twse.messages import Refusal, text_of
from simulator.twse.settings import SocketSpec
from simulator.twse.statuses import Status, code_in

BUY, SELL, REDUCE, CANCEL, QUERY, REPRICE = range(1, 7)
MARKET, LIMIT = "1", "2"
ROD, IOC, FOK = "0", "3", "4"
BODY = struct.Struct("4s2s5s7s1s6s9s6s1s1s1s1s1s")
CHANNELS = " ADIVP"
MAX_UNITS = 499


class Request(NamedTuple):
    broker: str
    pvc_id: str
    order_no: str
    account: str
    account_flag: str
    stock: str
    price: str
    quantity: str
    side: str
    exchange_code: str
    order_type: str
    price_type: str
    time_in_force: str


def read(body: bytes) -> Request:
    request = Request(*map(text_of, BODY.unpack(body)))
    return request._replace(stock=request.stock.rstrip(" "))


def write(request: Request) -> bytes:
    return "".join(request._replace(stock=request.stock.ljust(6))).encode()


def require(condition: bool, status: int) -> None:
    if not condition:
        raise Refusal(status)


def not_found(business: str) -> int:
    return code_in(business, Status.NOT_FOUND)


def bad_side(business: str) -> int:
    return code_in(business, Status.SIDE)


def is_known_branch(broker: str, spec: SocketSpec, branches: str) -> bool:
    """`branches` holds the last character of each other branch's code. If it is empty, all exist."""
    return broker == spec.broker or (broker[3] in branches if branches else broker[3].isalnum())


def check(
    request: Request, op: int, business: str, spec: SocketSpec, stocks: dict[str, Stock], branches: str = ""
) -> None:
    """Raise Refusal, with the session's own status, for the first bad field."""
    try:
        require(op <= (REPRICE if business == REGULAR else QUERY), Status.FUNCTION)
        _check_sender(request, spec, branches)
        require(request.stock in stocks, Status.STOCK)
        _check_terms(request, op, business, stocks[request.stock])
    except Refusal as refusal:
        raise Refusal(code_in(business, refusal.status)) from None


def check_strictly(request: Request, op: int, business: str, stock: Stock) -> None:
    """The checks that `strict = false` leaves out. The request has passed `check`."""
    price, is_new = int(request.price), op in (BUY, SELL)
    passed = {
        Status.ACCOUNT: accounts.is_valid(request.broker, request.account),
        Status.ACCOUNT_FLAG: request.account_flag in CHANNELS,
        Status.PRICE: (
            price == 0
            if business == FIXED_PRICE
            else not (is_new or op == REPRICE) or stock.is_on_tick(price)
        ),
        Status.QUANTITY: not is_new or business in ODD_LOTS or int(request.quantity) <= MAX_UNITS,
    }
    for status, condition in passed.items():
        require(condition, code_in(business, status))


def _check_sender(request: Request, spec: SocketSpec, branches: str) -> None:
    require(accounts.same_firm(request.broker, spec.broker), Status.BROKER)
    require(is_known_branch(request.broker, spec, branches), Status.BRANCH)
    require(request.pvc_id == spec.socket_id, Status.PVC_ID)
    require(request.order_no[0].isalnum(), Status.TERMINAL)
    require(request.order_no.isalnum(), Status.SEQUENCE)
    require(request.account.isdigit(), Status.ACCOUNT)
    require(request.account_flag == " " or request.account_flag.isalnum(), Status.ACCOUNT_FLAG)


def _check_terms(request: Request, op: int, business: str, stock: Stock) -> None:
    require(request.price.isdigit(), Status.PRICE)
    require(request.quantity.isdigit(), Status.QUANTITY)
    require(request.side in {BUY: "B", SELL: "S"}.get(op, "BS"), Status.SIDE)
    _check_codes(request, business)
    if op in (BUY, SELL, REDUCE):
        quantity = int(request.quantity)
        require(quantity > 0 and (business not in ODD_LOTS or quantity < SHARES_PER_UNIT), Status.QUANTITY)
    if op == REPRICE:
        require(request.price_type == LIMIT, Status.NO_PRICE_CHANGE)
    if op in (BUY, SELL, REPRICE):
        require(_price_fits(request, business, stock), Status.PRICE)


def _check_codes(request: Request, business: str) -> None:
    odd_lot, regular = business in ODD_LOTS, business == REGULAR
    require(request.exchange_code == ("2" if odd_lot else "0"), Status.EXCHANGE_CODE)
    require(request.order_type in ("0" if odd_lot else "0123456"), Status.ORDER_TYPE)
    require(request.price_type in (MARKET + LIMIT if regular else LIMIT), Status.PRICE_TYPE)
    require(request.time_in_force in (ROD + IOC + FOK if regular else ROD), Status.TIME_IN_FORCE)


def _price_fits(request: Request, business: str, stock: Stock) -> bool:
    price = int(request.price)
    if request.price_type == MARKET:
        return price == 0
    return stock.lower <= price <= stock.upper or (business == FIXED_PRICE and price == 0)
