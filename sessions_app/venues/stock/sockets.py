"""Finding sockets, and what is usual for them (3.3)."""

import re

from django.db.models import QuerySet

from console.errors import Invalid
from protocols.text import NO_TEXT, Text
from protocols.twse import accounts
from protocols.twse.markets import Market
from sessions_app.models import Line
from sessions_app.models.orders import Branch
from sessions_app.venues.stock.settings import Function, SocketSettings

PROTOCOLS = {f"{market}-tmp": market for market in Market}
# The last digit of a source port, which starts with 21.
PORT_ENDINGS: dict[str, str] = {
    Function.FILE_SEND: "1",
    Function.FILE_RECEIVE: "2",
    Function.REPORT: "3",
    Function.ORDER: "456789",
}


def market_of(line: Line) -> Market:
    return PROTOCOLS[line.protocol]


def branch(line: Line, broker: str | None = None) -> Branch:
    """Return the branch that has this code, or the socket's own. Raises Invalid for another firm's."""
    if not accounts.is_same_firm(code := broker or line.broker, line.broker) or len(code) != len(line.broker):
        raise Invalid(Text("%(broker)s is not a branch of this line's firm.", broker=code))
    return branch_at(market_of(line), code)


def branch_at(market: Market, broker: str) -> Branch:
    return Branch(f"{market}/{broker}", 0, broker, accounts.firm_of(broker))


def everywhere() -> QuerySet[Line]:
    return Line.objects.filter(protocol__in=PROTOCOLS).order_by("-protocol", "broker", "settings__socket_id")


def beside(line: Line) -> QuerySet[Line]:
    """Its broker's sockets at its market, itself included."""
    return Line.objects.filter(protocol=line.protocol, broker=line.broker).order_by("settings__socket_id")


def port_warning(line: Line) -> Text:
    endings = PORT_ENDINGS.get(SocketSettings.of(line).function)
    if not endings or re.fullmatch(rf"21\d\d[{endings}]", str(line.source_port)):
        return NO_TEXT
    usual = f"21xx{endings[0]}" + (f"–21xx{endings[-1]}" if endings[1:] else "")
    return Text("By convention this function's port is %(usual)s.", usual=usual)
