"""The register of venues. Each venue's package adds one `Family` to it when Django starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from sessions_app.interfaces.orders import OrderRules
from sessions_app.interfaces.session import Venue
from sessions_app.models.lines import VENUES


@dataclass(frozen=True)
class Family:
    """The protocols of one venue, or of venues so alike that they share their settings and orders."""

    name: str
    # By protocol, as the configuration file spells it.
    venues: Mapping[str, Venue]
    # A `lines.forms.BaseLineForm`.
    line_form: type[Any]
    order_rules: OrderRules
    # The browser's tickets, by the `kind` in their address. Each is a `views.order_forms.TicketForm`.
    ticket_forms: Mapping[str, type[Any]] = field(default_factory=dict)
    # The URL name of the page that lists its lines.
    lines_page: str = "dashboard"
    # The import paths of a module with its `urlpatterns`, and of its API routers.
    urls: str = ""
    routers: tuple[str, ...] = ()


FAMILIES: dict[str, Family] = {}


def register(family: Family) -> None:
    if taken := (family.venues.keys() & VENUES.keys()) or ({family.name} & FAMILIES.keys()):
        raise ImproperlyConfigured(f"Two venues are named {min(taken)}.")
    FAMILIES[family.name] = family
    VENUES.update(family.venues)
