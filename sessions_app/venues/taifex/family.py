"""Registers TAIFEX's lines, pages and layouts."""

from django.utils.translation import gettext_lazy as _

from console import registry
from console.registry import MenuItem
from protocols.taifex import files
from sessions_app import interfaces
from sessions_app.panels import add as add_panel
from sessions_app.venues.taifex import lines, panels, settings, ticket_forms
from sessions_app.venues.taifex.forms import LineForm

FAMILY = interfaces.Family(
    name=settings.FAMILY,
    venues={
        settings.ORDER_LINE: lines.TaifexOrderLine(),
        settings.DROP_COPY: lines.TaifexDropCopy(),
        settings.CLEARING: lines.TaifexClearingLine(),
    },
    line_form=LineForm,
    order_rules=lines.ORDER_RULES,
    ticket_forms={
        "order": ticket_forms.OrderForm,
        "quote": ticket_forms.QuoteForm,
        "quote-request": ticket_forms.QuoteRequestForm,
    },
    lines_page="assignments",
    urls=f"{__package__}.urls",
    routers=tuple(f"{__package__}.{part}.router" for part in ("api", "market.api", "block_trades.api")),
)
# The last flow groups close at 18:15 by day, and at 05:00 by night.
SCHEDULES = {
    "taifex-day": {"start": "07:30", "close": "18:15", "end": "18:30"},
    "taifex-night": {"start": "14:30", "close": "05:00", "end": "05:15"},
}


def register() -> None:
    interfaces.register(FAMILY)
    registry.layouts.update(files.DEFINITIONS)
    registry.schedule_presets.update(SCHEDULES)
    add_panel("block-banner", panels.block_banner, "banner", 31)
    add_panel("market-states", panels.market_states, "dashboard", 21)
    add_panel("mismatches", panels.mismatches)
    add_panel("market", panels.overview)
    add_panel("block-trades", panels.block_trades)
    add_panel("block-trade", panels.block_trade)
    registry.menu += [
        MenuItem(_("Block trades"), "block-trades", order=15),
        MenuItem(_("Market"), "market", order=20),
        MenuItem(_("Products"), "products", order=25),
        MenuItem(_("Assignments"), "assignments", order=50),
    ]
