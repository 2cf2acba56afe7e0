"""The console's own live panels and menu."""

from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from console import registry
from console.access import Permission
from console.models import Event, Worker
from console.registry import MenuItem, Panel
from console.removal.schedules import ScheduleRemover

RECENT_EVENTS = 12
SHOWN_ALARMS = 5
FORGET_LOST_WORKERS = timedelta(hours=12)


def register() -> None:
    registry.removers["schedule"] = ScheduleRemover()
    registry.panels["alarms"] = Panel("console/panels/alarms.html", _alarms, "banner", order=20)
    registry.panels["events"] = Panel("console/panels/events.html", _events, "dashboard", order=80)
    registry.panels["workers"] = Panel("console/panels/workers.html", _workers, "dashboard", order=90)
    registry.menu += [
        MenuItem(_("Dashboard"), "dashboard", order=0),
        MenuItem(_("Schedules"), "schedules", order=60),
        MenuItem(_("Retired"), "retired", order=74),
        MenuItem(_("Users"), "users", order=76, permission=Permission.CONFIGURE),
        MenuItem(_("API tokens"), "tokens", order=78, permission=Permission.CONFIGURE),
        MenuItem(_("Audit"), "audit", order=80, permission=Permission.CONFIGURE),
    ]


def _alarms(argument: str) -> dict[str, Any]:
    return {"alarms": list(Event.open_alarms()[:SHOWN_ALARMS])}


def _events(subject: str) -> dict[str, Any]:
    events = Event.objects.filter(subject=subject) if subject else Event.objects.all()
    return {"events": list(events[:RECENT_EVENTS]), "subject": subject}


def _workers(argument: str) -> dict[str, Any]:
    workers = Worker.objects.filter(expected_by__gt=Now() - FORGET_LOST_WORKERS)
    return {"workers": list(workers.annotate(alive=Q(expected_by__gt=Now())).order_by("alive", "name"))}
