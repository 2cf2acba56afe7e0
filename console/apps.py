from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        from console import accounts, panels

        accounts.audit_logins()
        panels.register()
