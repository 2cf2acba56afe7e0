from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _

from console.launcher import health


class Command(BaseCommand):
    help = _("Says whether a service on this machine is doing its work, and fails if it is not.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        health.add_service_arguments(parser)

    def handle(self, *args: Any, name: str, host: str, port: int, **options: Any) -> str:
        return health.check(name, host, port)
