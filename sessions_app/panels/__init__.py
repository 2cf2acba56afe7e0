"""The live parts of this app's pages."""

from collections.abc import Callable
from typing import Any

from console import registry
from console.registry import Panel
from sessions_app.panels import cancellations, kill_switches, lines, orders, pools


def register() -> None:
    for name, load, slot, order in (
        ("kill-banner", kill_switches.banner, "banner", 10),
        ("order-banner", orders.banner, "banner", 30),
        ("pool-outages", pools.outages, "dashboard", 8),
        ("pools", pools.table, None, 0),
        ("lines", lines.table, "dashboard", 10),
        ("trading", orders.summary, "dashboard", 20),
        ("line", lines.detail, None, 0),
        ("kill-switches", kill_switches.recent, None, 0),
        ("kill-switch", kill_switches.detail, None, 0),
        ("mass-cancels", cancellations.recent, None, 0),
        ("mass-cancel", cancellations.detail, None, 0),
        ("blotter", orders.blotter, None, 0),
        ("order", orders.detail, None, 0),
    ):
        add(name, load, slot, order)


def add(name: str, load: Callable[[str], dict[str, Any]], slot: str | None = None, order: int = 0) -> None:
    """Register a panel whose template has its name."""
    registry.panels[name] = Panel(f"sessions_app/panels/{name.replace('-', '_')}.html", load, slot, order)
