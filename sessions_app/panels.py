"""The live parts of this app's pages."""

from collections import Counter
from typing import Any

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from sessions_app import board
from sessions_app.kill_switch import switches
from sessions_app.models import KillCommand, KillSwitch, LineState

RECENT_SWITCHES = 20
SHOWN_COMMANDS = 50


def register() -> None:
    registry.panels.update(
        {
            "kill-banner": Panel("sessions_app/panels/kill_banner.html", _kill_banner, "banner", order=10),
            "lines": Panel("sessions_app/panels/lines.html", _lines, "dashboard", order=10),
            "line": Panel("sessions_app/panels/line.html", _line),
            "kill-switches": Panel("sessions_app/panels/kill_switches.html", _kill_switches),
            "kill-switch": Panel("sessions_app/panels/kill_switch.html", _kill_switch),
        }
    )


def _kill_banner(argument: str) -> dict[str, Any]:
    return {"switches": list(switches.standing())}


def _kill_switches(argument: str) -> dict[str, Any]:
    return {"switches": list(KillSwitch.objects.all()[:RECENT_SWITCHES])}


def _lines(argument: str) -> dict[str, Any]:
    views = board.problems_first()
    expected = [view for view in views if view.tone != "idle"]
    return {
        "views": views,
        "tones": Counter(view.tone for view in views),
        "expected": len(expected),
        "live": sum(view.state == LineState.LIVE for view in expected),
        "blocked": sum(view.is_blocked for view in expected),
    }


def _line(argument: str) -> dict[str, Any]:
    return {"view": next(iter(board.views(pk=row_id(argument))), None)}


def _kill_switch(argument: str) -> dict[str, Any]:
    switch = KillSwitch.objects.prefetch_related("legs__lines").filter(pk=row_id(argument)).first()
    commands = KillCommand.objects.filter(leg__switch=switch).select_related("line").order_by("-id")
    return {
        "switch": switch,
        "commands": list(commands[:SHOWN_COMMANDS]),
        "has_given_up": switch and any(leg.state in switches.GIVEN_UP for leg in switch.legs.all()),
    }
