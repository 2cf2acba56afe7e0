from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class SessionsConfig(AppConfig):
    name = "sessions_app"

    def ready(self) -> None:
        from console import registry
        from console.registry import MenuItem
        from protocols.taifex import files
        from protocols.twse import files as stock_files
        from protocols.twse.markets import BUSINESSES
        from sessions_app import config, panels, tasks
        from sessions_app.blotter.service import keep_blotter
        from sessions_app.worker.service import hold_lines

        panels.register()
        registry.config_sections["line"] = config.LineSection()
        registry.layouts.update(files.DEFINITIONS | stock_files.DEFINITIONS)
        registry.schedule_presets.update(stock_files.SCHEDULES)
        registry.businesses += BUSINESSES
        registry.services.update(lines=hold_lines, blotter=keep_blotter)
        registry.repeat("sessions_app.tasks.drop_old_days", seconds=tasks.RETENTION_SECONDS)
        registry.sockets[r"^api/v1/lines/(?P<name>[^/]+)/reports$"] = "sessions_app.api.stream.ReportStream"
        registry.header_templates.append("sessions_app/kill_button.html")
        registry.menu += [
            MenuItem(_("Orders"), "orders", order=10),
            MenuItem(_("Block trades"), "block-trades", order=15),
            MenuItem(_("Market"), "market", order=20),
            MenuItem(_("Products"), "products", order=25),
            MenuItem(_("Assignments"), "assignments", order=50),
            MenuItem(_("Sockets"), "sockets", order=52),
        ]
