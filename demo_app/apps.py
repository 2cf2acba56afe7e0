from django.apps import AppConfig
from django.conf import settings
from django.utils.translation import gettext_lazy as _


class DemoConfig(AppConfig):
    name = "demo_app"

    def ready(self) -> None:
        from console import registry
        from console.access import Permission

        if settings.SIMULATED:
            registry.menu.append(registry.MenuItem(_("Faults"), "faults", 90, Permission.OPERATE))
