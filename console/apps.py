from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        from celery.signals import setup_logging

        from console import accounts, layouts, logs, panels, registry, resolver, schedules
        from console.market_calendar.section import CalendarSection

        accounts.audit_logins()
        setup_logging.connect(logs.leave_logging_alone)
        panels.register()
        registry.config_sections["calendar"] = CalendarSection()
        registry.config_sections["schedule"] = schedules.ScheduleSection()
        registry.config_sections["layout"] = layouts.LayoutSection()
        registry.config_sections["dns"] = resolver.NameServerSection()
