from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        from console import accounts, layouts, panels, registry, resolver, schedules

        accounts.audit_logins()
        panels.register()
        registry.config_sections["schedule"] = schedules.ScheduleSection()
        registry.config_sections["layout"] = layouts.LayoutSection()
        registry.config_sections["dns"] = resolver.NameServerSection()
