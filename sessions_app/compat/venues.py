"""What venues provided before each had a package of its own."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import Any

from console.errors import Invalid
from protocols.link import Outgoing
from protocols.orders import Listing
from protocols.text import Text
from sessions_app import interfaces
from sessions_app.models import Line
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import Function
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.settings import TaifexSettings
from sessions_app.venues.taifex.tickets import QuoteRequestTicket

TAIFEX_TAKES_TURNS, STOCK_TAKES_TURNS = False, True
NO_NOTICE_TAKERS: Mapping[str, Callable[[Line, datetime, bytes], None]] = {}
SOCKETS = {
    market: {each: Line(protocol=protocol, settings={"function": each}).venue for each in Function}
    for protocol, market in sockets.PROTOCOLS.items()
}


def taifex_listings(self: object, line: Line, symbols: Collection[bytes]) -> dict[bytes, Listing]:
    return products.identify(TaifexSettings.of(line).system_type, symbols)


def no_listings(self: object, line: Line, symbols: Collection[bytes]) -> dict[bytes, Listing]:
    return {}


def no_quote_request(self: object, line: Line, ticket: QuoteRequestTicket, order_no: str) -> Outgoing:
    raise Invalid(Text("%(symbol)s takes no quotes.", symbol=line.name))


class _WasAProtocol:
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        pass


class Venue(_WasAProtocol, interfaces.Venue):
    notice_takers = NO_NOTICE_TAKERS
    listings = no_listings


class OrderRules(_WasAProtocol, interfaces.OrderRules):
    takes_turns = False
    quote_request = no_quote_request


# A subclass of a protocol could leave any method out.
Venue.__abstractmethods__ = OrderRules.__abstractmethods__ = frozenset()
