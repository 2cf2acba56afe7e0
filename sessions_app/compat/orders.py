"""The one ticket that every venue took, and other names for placing orders."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from pydantic import BeforeValidator, Field

from protocols.twse.markets import BUSINESSES
from sessions_app.interfaces import FAMILIES
from sessions_app.interfaces.tickets import OrderTerms, as_lower, as_text
from sessions_app.models import Order, OrderNumberScope
from sessions_app.venues.taifex.orders import TaifexOrderRules
from sessions_app.venues.taifex.tickets import InvestorFlag, QuoteRequestTicket

DEFAULT_INVESTOR = "2"
STOCK_TERMS = ("business", "financing", "channel")
FUTURES_TERMS = (
    *("symbol_format", "order_source", "info_source", "user_define", "position_effect", "investor_flag"),
    "move_fills",
)
SPACING = TaifexOrderRules.spacing


class OrderTicket(OrderTerms, QuoteRequestTicket):
    """It is neither venue's ticket, so `tickets.read` refuses the other venue's terms, as over HTTP."""

    user_define: str = Field(default="", pattern=r"^[ -~]{0,8}$")
    position_effect: Literal["open", "close", "day_trade", "open_offset", "forced_close"] = "open"
    investor_flag: InvestorFlag = DEFAULT_INVESTOR
    business: Annotated[str, Field(max_length=24), BeforeValidator(as_lower)] | None = None
    financing: Annotated[str, Field(pattern=r"^[0-6]$"), BeforeValidator(as_text)] = "0"
    channel: Annotated[str, Field(pattern=r"^[ 0-9A-Z]$"), BeforeValidator(as_text)] = " "


_FORMS = {kind: form for family in FAMILIES.values() for kind, form in family.ticket_forms.items()}
TICKETS = {kind: (_FORMS[kind].title, _FORMS[kind]) for kind in ("order", "stock", "quote", "quote-request")}


def _lots(order: Order) -> int:
    return 1 if order.business and BUSINESSES[order.business].is_odd_lot else order.quantity


lots = property(_lots)


def _in_books(cls: type[Order], books: Iterable[OrderNumberScope]) -> QuerySet[Order]:
    return cls.in_scopes(books)


in_books: Any = classmethod(_in_books)
