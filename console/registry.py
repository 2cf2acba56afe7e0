"""What apps add to the console, from their `AppConfig.ready`. Pages and routes are found by module name:
an app's `urls.urlpatterns`, and its `api.router`.
"""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django_stubs_ext import StrOrPromise

from console.access import Actor, Permission

if TYPE_CHECKING:
    from console.config.sections import Section
    from console.removal.base import Remover
    from console.runtime.host import Host


@dataclass(frozen=True)
class Panel:
    """A part of a page that is kept live. Its topic is its name, or `name:argument`."""

    template: str
    load: Callable[[str], dict[str, Any]]
    # "banner", on every page, or "dashboard". A panel with no slot is placed by a template's `{% live %}`.
    slot: str | None = None
    order: int = 0


@dataclass(frozen=True)
class MenuItem:
    label: StrOrPromise
    url_name: str
    # An item from SETUP_ORDER up goes in the Setup menu. The others go in the top bar.
    order: int
    permission: Permission = Permission.VIEW


@dataclass(frozen=True)
class SentOrders:
    """Lets the console offer to cancel the orders of a token that it revokes."""

    # The number of unfinished orders, by `Actor.name`.
    count: Callable[[], Mapping[str, int]]
    # Takes an `Actor.name`, a reason and who asks. Returns how many orders, and the page that follows them.
    cancel: Callable[[str, str, Actor], tuple[int, str]]


SETUP_ORDER = 50

panels: dict[str, Panel] = {}
menu: list[MenuItem] = []
# Templates included in every page's header.
header_templates: list[str] = []
# Static files linked from every page, since an app's panels can be on any of them.
stylesheets: list[str] = []
config_sections: dict[str, "Section"] = {}
# By the name of the configuration section that adds what each removes.
removers: dict[str, "Remover[Any]"] = {}
# twlink's own record layouts, by code, as `[[layout]]` tables.
layouts: dict[str, dict[str, Any]] = {}
# Preset hours by name, as `[[schedule]]` tables; and the trading sessions that a period may name.
schedule_presets: dict[str, dict[str, Any]] = {}
businesses: list[str] = []
# Each takes a `[[schedule]]` table, and returns the keys to change if it has the hours of an outdated preset.
schedule_corrections: list[Callable[[dict[str, Any]], dict[str, Any]]] = []
# WebSocket consumers' import paths, by the pattern of their route.
sockets: dict[str, str] = {}
# The import paths of coroutines that answer a POST ahead of Django, by its path. See `capacity.direct`.
direct_routes: dict[str, str] = {}
# By the name of the app that sends them.
sent_orders: dict[str, SentOrders] = {}
# Each runs in a thread of its own in every web process, for as long as the process does.
web_threads: list[Callable[[], None]] = []
# By Celery queue: a worker that consumes the queue runs the service until it stops.
services: dict[str, Callable[["Host"], Coroutine[Any, Any, None]]] = {}


def topics_in(slot: str) -> list[str]:
    return sorted(
        (name for name, panel in panels.items() if panel.slot == slot), key=lambda n: panels[n].order
    )


def repeat(task: str, seconds: float) -> None:
    """Has beat send the task at this interval. One that has waited a whole interval is dropped."""
    settings.CELERY_BEAT_SCHEDULE[task] = {"task": task, "schedule": seconds, "options": {"expires": seconds}}
