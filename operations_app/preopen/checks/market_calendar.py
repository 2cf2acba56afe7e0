"""Whether the schedules in use know the coming year's closures."""

from collections.abc import Iterator

from django.urls import reverse

from console.market_calendar import coverage
from operations_app.preopen.results import Finding, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text


def covers_the_year(scope: Scope) -> Iterator[Finding]:
    in_use = {view.line.schedule for view in scope.all_lines if view.line.enabled}
    if not (schedules := [each for each in in_use if each and not each.ignores_calendar]):
        return
    if text := coverage.warning(schedules):
        yield warn("", text, reverse("calendar"))
    else:
        yield passed(Text("The closures of %(year)s are entered.", year=coverage.coming_year()))
