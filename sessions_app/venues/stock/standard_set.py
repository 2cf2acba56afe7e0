"""The nine sockets of the manual's example (3.3), for one broker at one market."""

from typing import Any

from console.access import Actor
from console.config import sections
from console.errors import Conflict
from console.locks import Lock
from console.models import Schedule
from protocols.text import Text
from sessions_app.models import Line
from sessions_app.venues.stock.settings import Function
from sessions_app.venues.stock.sockets import PROTOCOLS

MAX_ORDER_SOCKETS = 6
SCHEDULES = {Function.REPORT: "stock-reports", Function.ORDER: "stock-orders"}
FILE_SCHEDULE = "stock-files"


def create(shared: dict[str, Any], actor: Actor, *, group: int, order_sockets: int, with_hours: bool) -> None:
    """`shared` has the settings that are the same for all. They start switched off."""
    functions = [
        Function.FILE_SEND,
        Function.FILE_RECEIVE,
        Function.REPORT,
        *[Function.ORDER] * order_sockets,
    ]
    rows = [
        {
            **shared,
            "name": f"{PROTOCOLS[shared['protocol']]}-{shared['broker']}-{number:02}",
            "socket_id": f"{number:02}",
            "function": function.value,
            "source_port": 21_000 + 10 * group + number,
            "extended": function in (Function.FILE_SEND, Function.FILE_RECEIVE),
            "schedule": SCHEDULES.get(function, FILE_SCHEDULE) if with_hours else "",
        }
        for number, function in enumerate(functions, 1)
    ]
    with Lock.CONFIGURATION.transaction():
        if existing := Line.objects.filter(name__in=[row["name"] for row in rows]).first():
            raise Conflict(Text("There is a line named %(name)s already.", name=existing.name))
        missing = {row["schedule"] for row in rows} - {"", *Schedule.objects.values_list("pk", flat=True)}
        schedules = [{"name": name, "preset": name} for name in sorted(missing)]
        sections.apply({"schedule": schedules, "line": rows}, actor)
