"""Whether the schedules of TWSE's and TPEx's sockets cover the trading day."""

from collections.abc import Iterator
from datetime import time

from django.urls import reverse

from console.models import Schedule
from console.models.schedules import Period
from console.schedules import offer_for
from operations_app.preopen.results import Finding, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text
from protocols.twse.markets import REGULAR
from sessions_app.models import Line
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import Function

CLOSE, DELAYED_CLOSE = time(13, 30), time(13, 33)


def cover_the_day(scope: Scope) -> Iterator[Finding]:
    """Looks at every enabled socket, since one with the old hours is not yet due when it should log on."""
    lines = [
        view.line for view in scope.all_lines if view.line.enabled and view.line.protocol in sockets.PROTOCOLS
    ]
    for schedule in dict.fromkeys(line.schedule for line in lines if line.schedule):
        if offer_for(schedule):
            text = Text("It has the hours of an outdated preset. Review the corrected hours, and update it.")
            yield warn(schedule.name, text, reverse("schedules") + "#updates")
        elif any(_leaves_early(line, schedule) for line in lines if line.schedule == schedule):
            text = Text("Its regular order sockets disconnect before the delayed close at 13:33.")
            yield warn(schedule.name, text, reverse("schedule-edit", args=[schedule.name]))
        else:
            yield passed(Text("Its hours need no update."), schedule.name)


def _leaves_early(line: Line, schedule: Schedule) -> bool:
    """Whether it disconnects between the close and the delayed close.

    Leaving earlier is taken to be deliberate.
    """
    periods = schedule.parts or [Period(schedule.start, schedule.end, line.settings.get("business", ""))]
    return line.settings.get("function") == Function.ORDER and any(
        business == REGULAR.name and CLOSE <= end < DELAYED_CLOSE for _start, end, business in periods
    )
