from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class RiskConfig(AppConfig):
    name = "risk_app"

    def ready(self) -> None:
        from console import caching, registry
        from console.access import Permission
        from console.capacity.workloads import allow_uploads
        from console.signals import order_turned_away
        from risk_app.accounts.check import AccountCheck
        from risk_app.limits import setup as limits
        from risk_app.models import Register
        from risk_app.positions import live
        from risk_app.refusals import overload, recording
        from sessions_app.orders.submissions import CHECKS

        # First, so that what it refuses uses up nothing of a limit.
        CHECKS.insert(0, AccountCheck())
        CHECKS.append(recording.RefusalRecorder())
        limits.register()
        order_turned_away.connect(overload.note)
        caching.watch(Register)
        allow_uploads(Permission.RISK, "/(trading-accounts|positions)/import")
        registry.panels["positions"] = registry.Panel("risk_app/panels/positions.html", live.panel)
        registry.menu.append(registry.MenuItem(_("Risk"), "positions", order=12))
