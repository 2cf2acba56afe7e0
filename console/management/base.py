from typing import Any

from django.core.management.base import BaseCommand

from console import schema


class DatabaseCommand(BaseCommand):
    """A command that may be the first ever run on a data folder, and so migrates it."""

    requires_system_checks = ()

    def execute(self, *args: Any, **options: Any) -> str | None:
        schema.migrate()
        return super().execute(*args, **options)
