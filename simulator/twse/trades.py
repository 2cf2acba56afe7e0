"""Makes trade records: fills of the book's orders, and of orders entered elsewhere."""

import string
from typing import TYPE_CHECKING

from simulator.twse import accounts
from simulator.twse.brokers import Broker, Order
from simulator.twse.dialects import FIXED_PRICE, ODD_LOTS, REGULAR
from simulator.twse.messages import timestamp

if TYPE_CHECKING:
    from simulator.twse.market import Market

# With a six-digit SEQNO. Eight digits make it 68.
RECORD_BYTES = 66
SEQUENCE_OFFSET = 47
ELSEWHERE_ACCOUNT = "1234567"
_DIGITS = string.digits + string.ascii_uppercase


def fill(market: "Market", broker: Broker, order: Order, quantity: int) -> None:
    order.leaves -= quantity
    order.filled += quantity
    _report(market, broker, order, quantity, timestamp())
    broker.traded_orders[len(broker.reports)] = broker.key(order.business, order.order_no, order.broker)
    broker.send_reports()


def generate(market: "Market", broker: Broker, count: int, branch: str | None = None) -> None:
    """Make fills of orders entered elsewhere. The orders are not kept, which saves memory."""
    stocks, now = list(market.stocks), timestamp()
    branch = branch or broker.code
    account = accounts.with_check_digit(branch, ELSEWHERE_ACCOUNT[:6])
    account = account if market.rules.strict else ELSEWHERE_ACCOUNT
    for _ in range(count):
        stock, side = market.random.choice(stocks), market.random.choice("BS")
        quantity = market.random.randint(1, 10)
        order_no = _order_no(len(broker.reports) + 1)
        order = Order(REGULAR, order_no, account, stock, side, "0", 0, quantity, 0, broker=branch)
        _report(market, broker, order, quantity, now)
    broker.send_reports()


def quantity_of(record: bytes) -> int:
    return int(record[6:14])


def trade_no(record: bytes) -> int:
    return int(record[-9:-1])


def as_resent(record: bytes) -> bytes:
    return record[:-1] + b"*"


def with_digits(record: bytes, digits: int) -> bytes:
    """The same trade, with a SEQNO of this width."""
    return b"%b%0*d%b" % (record[:SEQUENCE_OFFSET], digits, int(record[SEQUENCE_OFFSET:-13]), record[-13:])


def _order_no(number: int) -> str:
    return "z" + "".join(_DIGITS[number // 36**place % 36] for place in (3, 2, 1, 0))


def _report(market: "Market", broker: Broker, order: Order, quantity: int, now: str) -> None:
    has_own_price = order.price and order.business != FIXED_PRICE
    price = order.price if has_own_price else market.stocks[order.stock].reference
    market.last_trade_no += 1
    record = (
        f"{order.stock:6}{quantity:08}{price:09}{now[8:]}{2 if order.business in ODD_LOTS else 0}"
        f"{order.side}{order.order_no}{order.account}{order.order_type}"
        f"{len(broker.reports) + 1:0{broker.sequence_digits}}{order.broker or broker.code}"
        f"{market.last_trade_no % 10**8:08} "
    )
    broker.reports.append(record.encode())
    broker.reports_ended = False
