"""What a caller may ask for. The API and the browser's forms both end in these."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from django.utils.translation import gettext
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from console.errors import Invalid
from console.fields import half_width
from protocols.text import Text

DEFAULT_ORDER_SOURCE, DEFAULT_INFO_SOURCE = "A", "999"
# The spec does not list investor_flag's values; these are the usual ones.
DEFAULT_INVESTOR, DEFAULT_MARKET_MAKER = "2", "8"
# What only one kind of venue takes.
STOCK_TERMS = ("business", "financing", "channel")
FUTURES_TERMS = (
    *("symbol_format", "order_source", "info_source", "user_define", "position_effect", "investor_flag"),
    "move_fills",
)
_PRICE = re.compile(r"[+-]?(\d{1,9}|\d{1,3}(,\d{3}){1,2})(\.\d{1,9})?", re.ASCII)


def read_price(value: Any) -> Decimal:
    if not _PRICE.fullmatch(text := half_width(str(value))):
        raise ValueError(gettext("Write a price like 17234.5."))
    return Decimal(format(Decimal(text.replace(",", "")).normalize(), "f"))


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(gettext("Write a whole number."))
    return half_width(value)


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Price = Annotated[Decimal, BeforeValidator(read_price)]
Quantity = Annotated[int, Field(ge=1, le=0xFFFF), BeforeValidator(_whole)]
ClientId = Annotated[
    str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]*$"), BeforeValidator(_text)
]
OrderType = Annotated[Literal["limit", "market", "protected_market"], BeforeValidator(_lower)]
TimeInForce = Annotated[Literal["rod", "ioc", "fok"], BeforeValidator(_lower)]
InvestorFlag = Annotated[str, Field(pattern=r"^[0-9A-Z]$"), BeforeValidator(_text)]


class Ticket(BaseModel):
    # A misspelt key must not fall back to a default.
    model_config = ConfigDict(extra="forbid")

    client_id: ClientId | None = None


class QuoteRequestTicket(Ticket):
    symbol: str = Field(min_length=1, max_length=40, pattern=r"^[^\x00-\x1f]*$")
    symbol_format: Literal["text", "numeric"] = "text"
    order_no: str | None = Field(default=None, pattern=r"^[0-9A-Za-z]{5}$")
    order_source: str = Field(default=DEFAULT_ORDER_SOURCE, pattern=r"^[DAMWPVG]$")
    info_source: Annotated[str, Field(pattern=r"^[0-9A-Z]{3}$"), BeforeValidator(_text)] = DEFAULT_INFO_SOURCE


class _ForAnAccount(QuoteRequestTicket):
    client_id: ClientId
    account: Annotated[str, Field(max_length=16), BeforeValidator(_text)]
    user_define: str = Field(default="", pattern=r"^[ -~]{0,8}$")


class OrderTicket(_ForAnAccount):
    side: Annotated[Literal["buy", "sell"], BeforeValidator(_lower)]
    quantity: Quantity
    price: Price | None = None
    type: OrderType = "limit"
    # Left out: rod for a limit order, and ioc for the others.
    time_in_force: TimeInForce | None = None
    position_effect: Literal["open", "close", "day_trade", "open_offset", "forced_close"] = "open"
    investor_flag: InvestorFlag = DEFAULT_INVESTOR
    # Left out: the line's own setting. A socket's change of business must not change an order's meaning.
    business: Annotated[str, Field(max_length=24), BeforeValidator(_lower)] | None = None
    # ORDER-TYPE and IVACNO-FLAG.
    financing: Annotated[str, Field(pattern=r"^[0-6]$"), BeforeValidator(_text)] = "0"
    channel: Annotated[str, Field(pattern=r"^[ 0-9A-Z]$"), BeforeValidator(_text)] = " "


class QuoteTicket(_ForAnAccount):
    bid_price: Price
    bid_size: Quantity
    offer_price: Price
    offer_size: Quantity
    time_in_force: Annotated[Literal["rod", "timed"], BeforeValidator(_lower)] = "rod"
    investor_flag: InvestorFlag = DEFAULT_MARKET_MAKER


class ChangeTicket(Ticket):
    # The line to send it by. Left out: the order's own or, for a cancel while that is down, a live sibling.
    line: str | None = Field(default=None, max_length=64)
    # To reduce: how many lots to take off.
    quantity: Quantity | None = None
    price: Price | None = None
    type: OrderType = "limit"
    time_in_force: TimeInForce | None = None
    # ExecType M rather than m: later fills come by the line that carried the reprice.
    move_fills: bool = False


class FileTicket(Ticket):
    data: str = Field(pattern=r"^[!-~]{3}[ -~]{0,200}$")


class BlockTicket(Ticket):
    client_id: ClientId
    code: str = Field(default="B31", max_length=3)
    # By the layout's names. A group is a list of tables.
    fields: dict[str, str | int | list[dict[str, str | int]]]


class MessageTicket(Ticket):
    """For a socket whose layouts are not at hand. twlink adds the control header, and changes nothing."""

    client_id: ClientId
    business: Annotated[str, Field(max_length=24), BeforeValidator(_lower)] | None = None
    function_code: int = Field(ge=0, le=99)
    message_type: int = Field(default=0, ge=0, le=99)
    # One or the other. Text is sent as CP950.
    body: str | None = Field(default=None, max_length=4000)
    hex: str | None = Field(default=None, max_length=8000, pattern=r"^([0-9A-Fa-f]{2})*$")


def refuse_terms(ticket: Ticket, names: tuple[str, ...]) -> None:
    if stray := ticket.model_dump(include=set(names), exclude_defaults=True):
        raise Invalid(Text("%(field)s has no place in this request.", field=min(stray)))


def time_in_force_of(ticket: OrderTicket | ChangeTicket) -> str:
    if (is_limit := ticket.type == "limit") != (ticket.price is not None):
        raise Invalid(Text("A limit order needs a price, and a market order takes none."))
    return ticket.time_in_force or ("rod" if is_limit else "ioc")
