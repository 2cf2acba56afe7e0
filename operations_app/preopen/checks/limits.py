from collections.abc import Iterator

from django.urls import reverse

from operations_app.preopen.results import Finding, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text
from risk_app.models import Limit
from sessions_app.models import Line


def in_place(scope: Scope) -> Iterator[Finding]:
    """A site that sends no orders needs none."""
    if not any(line.venue.order_rules for line in Line.objects.filter(enabled=True)):
        return
    if count := Limit.objects.exclude(action=Limit.Action.WARN).count():
        yield passed(Text("Limits that refuse orders: %(count)s.", count=count))
    elif Limit.objects.exists():
        yield warn(
            "", Text("Every limit only warns, so nothing stops a runaway order system."), reverse("limits")
        )
    else:
        text = Text("There are no limits, so nothing stops a runaway order system. Add one.")
        yield warn("", text, reverse("limits"))
