"""A socket that carries orders."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.text import NO_TEXT, Text
from protocols.twse import bids, status
from protocols.twse.markets import BUSINESSES, Business
from protocols.twse.order_link import OrderLink
from sessions_app.interfaces.kill_switch import Block
from sessions_app.interfaces.orders import OrderRules
from sessions_app.models import Line
from sessions_app.venues.stock.lines import TIMERS, Socket
from sessions_app.venues.stock.orders import StockOrderRules
from sessions_app.venues.stock.settings import SocketSettings, business_now

ORDER_KEYS = ("business", "max_quantity", "max_queue", "max_queue_seconds", "order_prefix")


ORDER_RULES = StockOrderRules()


class OrderSocket(Socket):
    identity_keys: tuple[str, ...] = (*Socket.identity_keys, "business")
    own_keys: tuple[str, ...] = (*ORDER_KEYS, *TIMERS)
    order_rules: OrderRules | None = ORDER_RULES
    lock_outs = replace(Socket.lock_outs, field_errors=status.FIELD_ERRORS_ALLOWED + 1)

    def _purpose(self, line: Line) -> Text:
        return business_now(line).label

    def missing(self, line: Line) -> Text:
        """A schedule can change under a line."""
        return self._lacks([business_now(line)])

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        yield from super().problems(line)
        if lack := self._lacks(_businesses(line)):
            yield "schedule" if line.schedule and line.schedule.periods else "business", lack

    def _lacks(self, businesses: list[Business]) -> Text:
        for business in businesses:
            if not business.subsystem(self._market):
                return Text(
                    "%(market)s has no %(business)s.", market=self._market.label, business=business.label
                )
        return NO_TEXT

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return OrderLink(self._settings(line), business_now(line))

    def market_name(self, line: Line) -> Text:
        return self._market.label

    def means_whole_firm(self, broker: str, offices: Collection[str]) -> bool:
        """A head office's code ends in 0 (O-101 3.5)."""
        return broker == f"{self.firm(broker)}0" or super().means_whole_firm(broker, offices)

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        target = {
            "market": self.market(line),
            "socket": "" if whole_broker else SocketSettings.of(line).socket_id,
        }
        whose = Text("%(market)s %(broker)s", market=self._market.label, broker=line.broker)
        if not whole_broker:
            whose = Text("%(whose)s · socket %(id)s", whose=whose, id=SocketSettings.of(line).socket_id)
        # The first stands for a pass-through socket too, which may have carried orders earlier in the day.
        blocks = [Block(target, whose)]
        if any(each.is_pass_through and not bids.format_of(self._market, each) for each in _businesses(line)):
            label = Text("%(whose)s · auctions, lending and tenders", whose=whose)
            blocks.append(Block({**target, "pass_through": True}, label, is_blind=True))
        return blocks


def _businesses(line: Line) -> list[Business]:
    periods = line.schedule.parts if line.schedule else []
    return [
        BUSINESSES[name] for name in [part.business for part in periods] or [SocketSettings.of(line).business]
    ]
