"""Reads the body of a T010, and checks each field that can be checked without the book."""

import struct
from enum import IntEnum
from typing import NamedTuple

from simulator.twse.catalogue import SHARES_PER_UNIT, Stock
from simulator.twse.dialects import AFTER_HOURS_ODD_LOT, FIXED_PRICE, INTRADAY_ODD_LOT, ODD_LOTS, REGULAR
from simulator.twse.messages import Refusal, text_of
from simulator.twse.settings import SocketSpec

BUY, SELL, REDUCE, CANCEL, QUERY, REPRICE = range(1, 7)
MARKET, LIMIT = "1", "2"
ROD, IOC, FOK = "0", "3", "4"
BODY = struct.Struct("4s2s5s7s1s6s9s6s1s1s1s1s1s")


class Status(IntEnum):
    NOT_FOUND = 5
    FUNCTION = 11
    BROKER = 12
    BRANCH = 13
    ACCOUNT = 14
    PVC_ID = 15
    TERMINAL = 16
    SEQUENCE = 18
    ACCOUNT_FLAG = 19
    STOCK = 20
    PRICE = 21
    QUANTITY = 22
    SIDE = 24
    ORDER_TYPE = 25
    EXCHANGE_CODE = 26
    REMOVED_TOO_MUCH = 32
    PRICE_TYPE = 46
    TIME_IN_FORCE = 47
    NOT_FILLED = 48
    CALL_AUCTION = 49
    NOTHING_LEFT = 50
    NO_PRICE_CHANGE = 53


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


def require(condition: bool, status: int) -> None:
    if not condition:
        raise Refusal(status)


def not_found(business: str) -> int:
    return 24 if business == AFTER_HOURS_ODD_LOT else Status.NOT_FOUND


def bad_side(business: str) -> int:
    """In the after-hours odd lot 24 means "not found", and its own code for the side is unknown."""
    return Status.FUNCTION if business == AFTER_HOURS_ODD_LOT else Status.SIDE


def check(request: Request, op: int, business: str, spec: SocketSpec, stocks: dict[str, Stock]) -> None:
    require(op <= (REPRICE if business == REGULAR else QUERY), Status.FUNCTION)
    _check_sender(request, spec)
    require(request.stock in stocks, Status.STOCK)
    require(request.price.isdigit(), Status.PRICE)
    require(request.quantity.isdigit(), Status.QUANTITY)
    require(request.side in {BUY: "B", SELL: "S"}.get(op, "BS"), bad_side(business))
    _check_codes(request, business)
    if op in (BUY, SELL, REDUCE):
        quantity = int(request.quantity)
        require(quantity > 0 and (business not in ODD_LOTS or quantity < SHARES_PER_UNIT), Status.QUANTITY)
    if op == REPRICE:
        require(request.price_type == LIMIT, Status.NO_PRICE_CHANGE)
    if op in (BUY, SELL, REPRICE):
        require(_price_fits(request, business, stocks[request.stock]), Status.PRICE)


def _check_sender(request: Request, spec: SocketSpec) -> None:
    require(request.broker[:3] == spec.broker[:3], Status.BROKER)
    require(request.broker == spec.broker, Status.BRANCH)
    require(request.pvc_id == spec.socket_id, Status.PVC_ID)
    require(request.order_no[0].isalnum(), Status.TERMINAL)
    require(request.order_no.isalnum(), Status.SEQUENCE)
    require(request.account.isdigit(), Status.ACCOUNT)
    require(request.account_flag == " " or request.account_flag.isalnum(), Status.ACCOUNT_FLAG)


def _check_codes(request: Request, business: str) -> None:
    cash_limit_rod = business == INTRADAY_ODD_LOT
    require(request.exchange_code == ("2" if business in ODD_LOTS else "0"), Status.EXCHANGE_CODE)
    require(request.order_type in ("0" if cash_limit_rod else "0123456"), Status.ORDER_TYPE)
    require(request.price_type in (LIMIT if cash_limit_rod else MARKET + LIMIT), Status.PRICE_TYPE)
    require(request.time_in_force in (ROD if cash_limit_rod else ROD + IOC + FOK), Status.TIME_IN_FORCE)
    if business != REGULAR:
        require((request.price_type, request.time_in_force) == (LIMIT, ROD), Status.CALL_AUCTION)


def _price_fits(request: Request, business: str, stock: Stock) -> bool:
    price = int(request.price)
    if request.price_type == MARKET:
        return price == 0
    return stock.lower <= price <= stock.upper or (business == FIXED_PRICE and price == 0)
