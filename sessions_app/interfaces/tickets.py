"""What a caller may ask of any venue. A venue's own tickets add to these."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from django.utils.translation import gettext
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from console.errors import Invalid
from console.fields import half_width
from protocols.text import Text

_PRICE = re.compile(r"[+-]?(\d{1,9}|\d{1,3}(,\d{3}){1,2})(\.\d{1,9})?", re.ASCII)


def read_price(value: Any) -> Decimal:
    if not _PRICE.fullmatch(text := half_width(str(value))):
        raise ValueError(gettext("Write a price like 17234.5."))
    return Decimal(format(Decimal(text.replace(",", "")).normalize(), "f"))


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(gettext("Write a whole number."))
    return half_width(value)


def as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def as_lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _code(value: Any) -> Any:
    return half_width(as_text(value))


Price = Annotated[Decimal, BeforeValidator(read_price)]


Quantity = Annotated[int, Field(ge=1, le=0xFFFF), BeforeValidator(_whole)]


ClientId = Annotated[
    str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]*$"), BeforeValidator(as_text)
]


OrderType = Annotated[Literal["limit", "market", "protected_market"], BeforeValidator(as_lower)]


TimeInForce = Annotated[Literal["rod", "ioc", "fok"], BeforeValidator(as_lower)]


class Ticket(BaseModel):
    # A misspelt key must not fall back to a default.
    model_config = ConfigDict(extra="forbid")

    client_id: ClientId | None = None


class NewTerms(Ticket):
    """What every request that takes an order number has."""

    symbol: str = Field(min_length=1, max_length=40, pattern=r"^[^\x00-\x1f]*$")
    order_no: str | None = Field(default=None, pattern=r"^[0-9A-Za-z]{5}$")
    # The code of the account's branch. Left out: the line's own.
    broker: Annotated[str, Field(pattern=r"^[0-9A-Za-z]{1,7}$"), BeforeValidator(_code)] | None = None


class AccountTerms(NewTerms):
    client_id: ClientId
    account: Annotated[str, Field(max_length=16), BeforeValidator(as_text)]


class OrderTerms(AccountTerms):
    side: Annotated[Literal["buy", "sell"], BeforeValidator(as_lower)]
    quantity: Quantity
    price: Price | None = None
    type: OrderType = "limit"
    # Left out: rod for a limit order, and ioc for the others.
    time_in_force: TimeInForce | None = None


class ChangeTerms(Ticket):
    # The line to send it by. Left out: the order's own or, for a cancel while that is down, a live sibling.
    line: str | None = Field(default=None, max_length=64)
    # To reduce: how many lots to take off.
    quantity: Quantity | None = None
    price: Price | None = None
    type: OrderType = "limit"
    time_in_force: TimeInForce | None = None


def refuse_terms(ticket: Ticket, names: tuple[str, ...]) -> None:
    if stray := ticket.model_dump(include=set(names), exclude_defaults=True):
        raise Invalid(Text("%(field)s has no place in this request.", field=min(stray)))


def time_in_force_of(ticket: OrderTerms | ChangeTerms) -> str:
    if (is_limit := ticket.type == "limit") != (ticket.price is not None):
        raise Invalid(Text("A limit order needs a price, and a market order takes none."))
    return ticket.time_in_force or ("rod" if is_limit else "ioc")
