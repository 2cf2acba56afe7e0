from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        from console import accounts, layouts, panels, registry, schedules

        accounts.audit_logins()
        panels.register()
        registry.config_sections["schedule"] = schedules.ScheduleSection()
        registry.config_sections["layout"] = layouts.LayoutSection()
