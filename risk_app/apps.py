from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class RiskConfig(AppConfig):
    name = "risk_app"

    def ready(self) -> None:
        from console import registry

        registry.menu.append(registry.MenuItem(_("Risk"), "positions", order=12))
