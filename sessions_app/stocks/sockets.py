"""Finding sockets, and what is usual for them (3.3)."""

import re

from django.db.models import QuerySet

from protocols.text import NO_TEXT, Text
from protocols.twse.markets import Market
from sessions_app.models import Function, Line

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


def everywhere() -> QuerySet[Line]:
    return Line.objects.filter(protocol__in=PROTOCOLS).order_by("-protocol", "broker", "socket_id")


def beside(line: Line) -> QuerySet[Line]:
    """Its broker's sockets at its market, itself included."""
    return Line.objects.filter(protocol=line.protocol, broker=line.broker).order_by("socket_id")


def port_warning(line: Line) -> Text:
    endings = PORT_ENDINGS.get(line.function)
    if not endings or re.fullmatch(rf"21\d\d[{endings}]", str(line.source_port)):
        return NO_TEXT
    usual = f"21xx{endings[0]}" + (f"–21xx{endings[-1]}" if endings[1:] else "")
    return Text("By convention this function's port is %(usual)s.", usual=usual)
