"""What is sent and what comes back, as the API's own JSON. Prices are decimal strings, and times ISO 8601."""

from decimal import Decimal
from typing import Literal, Required, TypedDict

Price = Decimal | str | int
Side = Literal["buy", "sell"]
OrderType = Literal["limit", "market", "protected_market"]
TimeInForce = Literal["rod", "ioc", "fok"]
OrderState = Literal["queued", "sent", "in_doubt", "open", "filled", "cancelled", "expired", "rejected"]


class OrderTerms(TypedDict, total=False):
    # Store it before sending. It is what makes a repeat safe.
    client_id: Required[str]
    symbol: Required[str]
    side: Required[Side]
    quantity: Required[int]
    account: Required[str]
    price: Price
    type: OrderType
    time_in_force: TimeInForce
    broker: str
    order_no: str
    # TAIFEX
    position_effect: Literal["open", "close", "day_trade", "open_offset", "forced_close"]
    investor_flag: str
    symbol_format: Literal["text", "numeric"]
    order_source: str
    info_source: str
    user_define: str
    # TWSE and TPEx
    business: str
    financing: str
    channel: str


class RepriceTerms(TypedDict, total=False):
    price: Price
    type: OrderType
    time_in_force: TimeInForce
    # The line to send it by.
    line: str
    move_fills: bool


class Fill(TypedDict):
    quantity: int
    prices: list[str]


class Order(TypedDict):
    id: int
    client_id: str | None
    line: str
    trading_session: str
    order_no: str
    symbol: str
    side: Side
    is_quote: bool
    broker: str | None
    business: str | None
    price: str | None
    quantity: int
    account: str
    state: OrderState
    filled: int
    leaves: int
    status_code: int
    reason: str
    fills: list[Fill]
    created_at: str


class Request(TypedDict):
    """A cancel, reduce, reprice or query. The order's events say what came of it."""

    id: int
    client_id: str | None
    line: str
    kind: str
    order_id: int | None
    order_no: str
    state: Literal["queued", "sent", "in_doubt", "done", "rejected", "withdrawn", "unanswered"]
    status_code: int | None
    reason: str
    answer: str | None
    sent_by: str | None
    reply_hex: str | None
    created_at: str
    sent_at: str | None


class Event(TypedDict):
    cursor: int
    type: str
    at: str
    order_id: int
    client_id: str | None
    line: str | None
    broker: str | None
    trading_session: str
    business: str | None
    order_no: str
    account: str
    symbol: str
    side: Side
    # The trade's, for a fill. Otherwise the order's.
    price: str | None
    quantity: int
    # How the order stood after the event.
    state: OrderState
    order_price: str | None
    order_quantity: int
    filled: int
    leaves: int
    trade_no: str | None
    traded_at: str | None
    leg_prices: list[str] | None
    status_code: int
    reason: str


class KillLeg(TypedDict):
    target: str
    state: str
    problem: str


class KillSwitch(TypedDict):
    id: int
    scope: str
    target: str
    reason: str
    state: str
    releasing: bool
    engaged_by: str
    engaged_at: str
    released_by: str
    released_at: str | None
    legs: list[KillLeg]
    open_orders: int
    approval_asked_by: str | None
