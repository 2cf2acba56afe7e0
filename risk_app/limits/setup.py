"""Joins limits to intake, the configuration file and the live pages."""

from console import caching, registry
from risk_app.limits import memory
from risk_app.limits.check import LimitCheck
from risk_app.limits.config import LimitSection
from risk_app.models import LimitVersion
from risk_app.views.limits import use_panel
from sessions_app.orders import submissions


def register() -> None:
    """Call it after adding any other check: what limits pass is counted, and so must not be refused later."""
    submissions.CHECKS.append(LimitCheck())
    caching.watch(LimitVersion)
    registry.config_sections["limit"] = LimitSection()
    registry.panels["limit"] = registry.Panel("risk_app/panels/limit.html", use_panel)
    registry.web_threads.append(memory.keep_up)
