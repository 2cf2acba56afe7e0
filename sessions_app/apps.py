from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class SessionsConfig(AppConfig):
    name = "sessions_app"

    def ready(self) -> None:
        from console import registry
        from console.registry import MenuItem
        from sessions_app import config, panels
        from sessions_app.worker import service

        panels.register()
        registry.config_sections["line"] = config.LineSection()
        registry.services["lines"] = service.hold_lines
        registry.header_templates.append("sessions_app/kill_button.html")
        registry.menu.append(MenuItem(_("Assignments"), "assignments", order=50))
