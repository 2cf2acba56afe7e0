from typing import Any

from django.utils import timezone

from console.live.topics import row_id
from sessions_app.kill_switch import sweep, switches
from sessions_app.models import KillCommand, KillSwitch

RECENT_SWITCHES = 20
SHOWN_ROWS = 50


def banner(argument: str) -> dict[str, Any]:
    return {"switches": [(switch, sweep.count_open(switch)) for switch in switches.active()]}


def recent(argument: str) -> dict[str, Any]:
    return {"switches": list(KillSwitch.objects.all()[:RECENT_SWITCHES])}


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
