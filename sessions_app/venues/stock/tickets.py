"""What a caller may ask of TWSE and TPEx."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from sessions_app.interfaces.tickets import ClientId, OrderTerms, Ticket, as_lower, as_text


class StockOrderTicket(OrderTerms):
    # Left out: the line's own setting. A socket's change of business must not change an order's meaning.
    business: Annotated[str, Field(max_length=24), BeforeValidator(as_lower)] | None = None
    # ORDER-TYPE and IVACNO-FLAG.
    financing: Annotated[str, Field(pattern=r"^[0-6]$"), BeforeValidator(as_text)] = "0"
    channel: Annotated[str, Field(pattern=r"^[ 0-9A-Z]$"), BeforeValidator(as_text)] = " "


class MessageTicket(Ticket):
    """For an auction, lending or tender socket. twlink adds the control header, and changes nothing."""

    client_id: ClientId
    business: Annotated[str, Field(max_length=24), BeforeValidator(as_lower)] | None = None
    function_code: int = Field(ge=0, le=99)
    message_type: int = Field(default=0, ge=0, le=99)
    # One or the other. Text is sent as CP950.
    body: str | None = Field(default=None, max_length=4000)
    hex: str | None = Field(default=None, max_length=8000, pattern=r"^([0-9A-Fa-f]{2})*$")
