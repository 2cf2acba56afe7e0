"""Registers the sockets of TWSE and TPEx, with their pages, layouts and usual hours."""

from django.utils.translation import gettext_lazy as _

from console import registry
from console.registry import MenuItem
from protocols.twse import files, hours
from protocols.twse.markets import BUSINESSES, Market
from sessions_app import interfaces
from sessions_app.models import Line
from sessions_app.venues.stock import settings, sockets
from sessions_app.venues.stock.forms import SocketForm
from sessions_app.venues.stock.lines import Socket
from sessions_app.venues.stock.order_socket import ORDER_RULES, OrderSocket
from sessions_app.venues.stock.report_socket import ReportSocket
from sessions_app.venues.stock.ticket_forms import StockOrderForm


class AnySocket(Socket):
    """Stands for a market's protocol, and gives each line the kind of socket that its function needs."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        self._kinds: dict[str, Socket] = {
            settings.Function.REPORT: ReportSocket(market),
            settings.Function.ORDER: OrderSocket(market),
        }

    def for_line(self, line: Line) -> Socket:
        return self._kinds.get(line.settings.get("function"), self)


FAMILY = interfaces.Family(
    name=settings.FAMILY,
    venues={protocol: AnySocket(market) for protocol, market in sockets.PROTOCOLS.items()},
    line_form=SocketForm,
    order_rules=ORDER_RULES,
    ticket_forms={"stock": StockOrderForm},
    lines_page="sockets",
    urls=f"{__package__}.urls",
    routers=(f"{__package__}.api.router",),
)


def register() -> None:
    interfaces.register(FAMILY)
    registry.layouts.update(files.DEFINITIONS)
    registry.schedule_presets.update(files.SCHEDULES)
    registry.schedule_corrections.append(hours.corrections)
    registry.businesses += BUSINESSES
    registry.menu.append(MenuItem(_("Sockets"), "sockets", order=52))
