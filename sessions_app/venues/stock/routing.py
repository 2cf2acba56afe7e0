"""Which of a pool's sockets take an order: TWSE's or TPEx's by its stock, and those in its business."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from console.caching import cached
from console.errors import Conflict, Invalid
from console.fields import half_width
from protocols.text import Text
from protocols.twse.markets import BUSINESSES, REGULAR, Market
from sessions_app.interfaces import Routing
from sessions_app.interfaces.tickets import AccountTerms
from sessions_app.models import Line, Stock
from sessions_app.venues.stock import listings, sockets
from sessions_app.venues.stock.settings import business_now
from sessions_app.venues.stock.tickets import StockOrderTicket


class StockRouting(Routing):
    def __init__(self, lines: Sequence[Line], live_ids: Collection[int]) -> None:
        super().__init__(lines, live_ids)
        self._lines_of: dict[tuple[Market, str], list[Line]] = defaultdict(list)
        for line in lines:
            self._lines_of[sockets.market_of(line), business_now(line).name].append(line)
        self._markets = {market for market, _ in self._lines_of}

    def complete(self, ticket: AccountTerms) -> AccountTerms:
        """The business says whether the quantity is in lots or in shares, so no socket may decide it."""
        assert isinstance(ticket, StockOrderTicket)
        return ticket if ticket.business else ticket.model_copy(update={"business": REGULAR.name})

    def lines_for(self, ticket: AccountTerms) -> Sequence[Line]:
        assert isinstance(ticket, StockOrderTicket)
        if ticket.business not in BUSINESSES:
            raise Invalid(Text("business: choose one of %(choices)s.", choices=", ".join(BUSINESSES)))
        market = self._market_for(half_width(ticket.symbol).upper())
        if not (lines := self._lines_of.get((market, ticket.business))):
            text = Text(
                "No %(market)s socket of this pool is in the business %(business)s now.",
                market=market.label,
                business=ticket.business,
            )
            raise Conflict(text)
        return lines

    def systems(self) -> dict[Text, list[Line]]:
        found = {}
        for (market, name), lines in self._lines_of.items():
            business, in_hours = BUSINESSES[name], [line for line in lines if line.is_in_hours]
            if in_hours and not business.is_pass_through:
                found[Text("%(market)s · %(business)s", market=market.label, business=business.label)] = (
                    in_hours
                )
        return found

    def _market_for(self, symbol: str) -> Market:
        if len(self._markets) == 1:
            return next(iter(self._markets))
        if market := _listed_at(symbol):
            return market
        text = Text(
            "No T30 lists %(symbol)s, so its market is not known. Import TWSE's and TPEx's, or name a line.",
            symbol=symbol,
        )
        raise Invalid(text)


@cached
def _listed_at(symbol: str) -> Market | None:
    """An earlier day's file will do. If a stock has changed its market, the later file is right."""
    listed = Stock.objects.filter(table__code=listings.FILES[REGULAR.name], symbol=symbol)
    market = listed.order_by("-table__loaded_at").values_list("table__market", flat=True).first()
    return Market(market) if market else None
