import os
import re
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand
from django.db import connection
from django.utils.translation import gettext as _

from console import registry, retention, schema
from console.environment import say
from console.launcher import children, command, health, servers
from console.launcher.folder import DataFolder
from console.launcher.supervisor import Child, Supervisor
from protocols.text import Text, TextError


class Command(BaseCommand):
    help = _("Runs one service, against the servers in DATABASE_URL and REDIS_URL.")
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        health.add_service_arguments(parser)

    def handle(self, *args: Any, name: str, host: str, port: int, **options: Any) -> None:
        folder, kind = DataFolder.from_environment(), health.kind_of(name)
        child = _child(folder, name, host, port)
        child.env |= {"TWLINK_DATA": str(folder.path), "TWLINK_WEB_HOST": host}
        if not (os.environ.get("DATABASE_URL") and os.environ.get("REDIS_URL")):
            raise TextError(Text("A service needs DATABASE_URL and REDIS_URL. `twlink up` needs neither."))
        if (lock := folder.try_lock(f"service-{name}")) is None:
            raise TextError(Text("%(name)s is already running on this folder.", name=name))
        if kind == "web":
            command.check_address(host, port)
        elif kind == "jobs":
            retention.Policy.from_environment()
        command.stop_on_signals()

        # Supervised even in a container, since Docker does nothing about a worker that has frozen.
        with lock, suppress(command.Stopped), Supervisor() as supervisor:
            servers.start_database(folder, supervisor)
            # The rest need no Redis to hold their lines, or to work the kill switch.
            if kind in ("jobs", "beat"):
                servers.start_redis(folder, supervisor)
            schema.migrate()
            if kind == "web":
                self.stdout.write(say(command.first_login_for_a_log(folder)))
                self.stdout.flush()
            connection.close()
            supervisor.start(child)
            supervisor.run_forever()


def _child(folder: DataFolder, name: str, host: str, port: int) -> Child:
    kinds = ["web", "jobs", "beat", *registry.services]
    if (kind := health.kind_of(name)) not in kinds or not re.fullmatch(r"[a-z0-9-]{1,40}", name):
        raise TextError(
            Text(
                "Name one of %(kinds)s. A second of its kind is named as in lines-2.", kinds=", ".join(kinds)
            )
        )
    if kind == "web":
        return children.web(host, port)
    if kind == "beat":
        return children.beat(folder, name)
    return children.job_worker(name) if kind == "jobs" else children.service_worker(folder, name, kind)
