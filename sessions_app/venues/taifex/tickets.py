"""What a caller may ask of TAIFEX."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sessions_app.interfaces.tickets import (
    AccountTerms,
    ChangeTerms,
    ClientId,
    NewTerms,
    OrderTerms,
    Price,
    Quantity,
    Ticket,
    as_lower,
    as_text,
)

DEFAULT_ORDER_SOURCE, DEFAULT_INFO_SOURCE = "A", "999"
DEFAULT_MARKET_MAKER = "8"

# The codes are case-sensitive: D is a bank, and d a company's hedge account.
InvestorFlag = Annotated[str, Field(pattern=r"^[0-9A-Za-z]$"), BeforeValidator(as_text)]


class QuoteRequestTicket(NewTerms):
    symbol_format: Literal["text", "numeric"] = "text"
    order_source: str = Field(default=DEFAULT_ORDER_SOURCE, pattern=r"^[DAMWPVG]$")
    info_source: Annotated[str, Field(pattern=r"^[0-9A-Z]{3}$"), BeforeValidator(as_text)] = (
        DEFAULT_INFO_SOURCE
    )


class _ForAnAccount(AccountTerms, QuoteRequestTicket):
    user_define: str = Field(default="", pattern=r"^[ -~]{0,8}$")


class TaifexOrderTicket(OrderTerms, _ForAnAccount):
    position_effect: Literal["open", "close", "day_trade", "open_offset", "forced_close"] = "open"
    # Left out: the line's. The stock markets ignore it when it is the example, which was once the default.
    investor_flag: InvestorFlag | None = Field(default=None, examples=["2"])


class QuoteTicket(_ForAnAccount):
    bid_price: Price
    bid_size: Quantity
    offer_price: Price
    offer_size: Quantity
    time_in_force: Annotated[Literal["rod", "timed"], BeforeValidator(as_lower)] = "rod"
    investor_flag: InvestorFlag = DEFAULT_MARKET_MAKER


class ChangeTicket(ChangeTerms):
    # ExecType M rather than m: later fills come by the line that carried the reprice.
    move_fills: bool = False


class FileTicket(Ticket):
    data: str = Field(pattern=r"^[!-~]{3}[ -~]{0,200}$")


class BlockTicket(Ticket):
    client_id: ClientId
    # The code of the account's branch. Left out: the line's own.
    broker: str | None = Field(default=None, pattern=r"^[0-9A-Za-z]{7}$")
    code: str = Field(default="B31", max_length=3)
    # By the layout's names. A group is a list of tables.
    fields: dict[str, str | int | list[dict[str, str | int]]]
