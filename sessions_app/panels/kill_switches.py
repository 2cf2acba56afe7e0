from typing import Any

from django.utils import timezone

from console.live.topics import row_id
from sessions_app.kill_switch import sweep, switches
from sessions_app.models import KillCommand, KillSwitch

RECENT_SWITCHES = 20
SELECTIVE_IN_BANNER = 2
SHOWN_ROWS = 50


def banner(argument: str) -> dict[str, Any]:
    """Many accounts may be stopped at once, and must not push the page out of sight."""
    active = list(switches.active())
    quiet = [each for each in active if each.is_selective and each.state == KillSwitch.State.CONFIRMED]
    busy = [each for each in active if each.is_selective and each not in quiet]
    shown = [*(each for each in active if not each.is_selective), *[*busy, *quiet][:SELECTIVE_IN_BANNER]]
    return {
        "switches": [(each, 0 if each in quiet else sweep.count_open(each)) for each in shown],
        "more": len(active) - len(shown),
    }


def recent(argument: str) -> dict[str, Any]:
    """Every switch that is in force, and the latest of the others."""
    active = list(switches.active().prefetch_related("legs"))
    released = KillSwitch.objects.filter(state=KillSwitch.State.RELEASED)[:RECENT_SWITCHES]
    return {"switches": [*active, *released]}


def detail(argument: str) -> dict[str, Any]:
    if not (switch := KillSwitch.objects.prefetch_related("legs__lines").filter(pk=row_id(argument)).first()):
        return {}
    commands = KillCommand.objects.filter(leg__switch=switch).select_related("line").order_by("-id")
    orders = sweep.open_orders(switch)
    return {
        "switch": switch,
        "commands": list(commands[:SHOWN_ROWS]),
        "has_given_up": any(leg.state in switches.GIVEN_UP for leg in switch.legs.all()),
        "open_orders": sweep.count_open(switch),
        "trades": list(sweep.open_block_orders(switch).select_related("line")[:SHOWN_ROWS]),
        "orders": list(orders.prefetch_related("line").order_by("id")[:SHOWN_ROWS]),
        "is_overdue": timezone.now() - switch.engaged_at > sweep.ALARM_AFTER,
    }
