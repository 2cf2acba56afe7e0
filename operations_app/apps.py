from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class OperationsConfig(AppConfig):
    name = "operations_app"

    def ready(self) -> None:
        from console import registry
        from console.access import Permission
        from console.capacity.workloads import allow_uploads
        from console.registry import MenuItem
        from operations_app import panels
        from operations_app.delivery.config import ChannelSection

        panels.register()
        allow_uploads(Permission.CONFIGURE, "/calendar/import")
        registry.config_sections["notify"] = ChannelSection()
        registry.stylesheets.append("operations_app/operations.css")
        registry.header_templates.append("operations_app/sound.html")
        registry.menu += [
            MenuItem(_("Pre-open check"), "preopen", order=2),
            MenuItem(_("Alerts"), "alerts", order=4),
            MenuItem(_("Timeline"), "timeline", order=45),
            MenuItem(_("Market calendar"), "calendar", order=61),
        ]
