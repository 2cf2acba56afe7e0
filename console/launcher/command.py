"""What `up` and `demo` share: start everything, say where it is, and keep it running."""

import errno
import signal
from argparse import ArgumentParser
from contextlib import suppress
from types import FrameType
from typing import Any

from django.core.management.base import BaseCommand
from django.db import connection
from django.utils.translation import gettext as _

from console import accounts, registry, retention, schema
from console.environment import say
from console.launcher import children, health, servers
from console.launcher.folder import LOOPBACK, DataFolder, bind_error
from console.launcher.supervisor import Child, Supervisor
from console.locks import Lock
from protocols.text import Text, TextError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
MAX_WORKERS = 64


class Stopped(BaseException):
    pass


class LaunchCommand(BaseCommand):
    requires_system_checks = ()
    workers = 1

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help=_("the web port"))
        parser.add_argument("--host", default=LOOPBACK, help=_("the address to listen on"))
        parser.add_argument(
            "--workers", type=int, default=self.workers, help=_("how many line workers to run")
        )

    def handle(self, *args: Any, host: str, port: int, workers: int, **options: Any) -> None:
        self.folder = DataFolder.from_environment()
        self.child_env: dict[str, str] = {"TWLINK_DATA": str(self.folder.path), "TWLINK_WEB_HOST": host}
        with self.folder.command_lock():
            lock = self.folder.lock_instance()
        _check_arguments(host, port, workers)
        if lock is None:
            raise TextError(
                Text("twlink is already running on the folder %(path)s.", path=str(self.folder.path))
            )
        stop_on_signals()

        with lock, suppress(Stopped), Supervisor() as supervisor:
            servers.start_database(self.folder, supervisor)
            servers.start_redis(self.folder, supervisor)
            schema.migrate()
            login = self.set_up(supervisor)
            connection.close()
            for child in self._children(host, port, workers):
                supervisor.start(child)
            supervisor.wait_until(lambda: health.web_answers(host, port), "daphne")
            address = health.reachable(host)
            url = f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
            self.stdout.write(say(Text("twlink is running at %(url)s (Ctrl-C stops it).", url=url)))
            self.stdout.write(say(login))
            self.stdout.flush()
            supervisor.run_forever()

    def set_up(self, supervisor: Supervisor) -> Text:
        """Runs once the database is ready. Returns how to log in."""
        return accounts.first_login(self.folder)

    def _children(self, host: str, port: int, workers: int) -> list[Child]:
        found = [
            children.service_worker(self.folder, f"{queue}-{number + 1}", queue)
            for queue in registry.services
            for number in range(workers if queue == "lines" else 1)
        ]
        found += [children.web(host, port), children.job_worker(), children.beat(self.folder)]
        for child in found:
            child.env |= self.child_env
        return found


def first_login_for_a_log(folder: DataFolder) -> Text:
    """Makes the first admin, once among all the services, and says where the password is but not what."""
    with Lock.MIGRATIONS.held():
        accounts.first_login(folder)
    return accounts.first_login(folder)


def stop_on_signals() -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, _stop)


def _stop(number: int, frame: FrameType | None) -> None:
    # A second Ctrl-C must not cut the orderly stop short.
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise Stopped


def _check_arguments(host: str, port: int, workers: int) -> None:
    if not 0 < workers <= MAX_WORKERS:
        raise TextError(Text("--workers must be from 1 to %(most)s.", most=MAX_WORKERS))
    check_address(host, port)
    retention.Policy.from_environment()


def check_address(host: str, port: int) -> None:
    if not 0 < port <= 0xFFFF:
        raise TextError(Text("--port must be from 1 to 65535."))
    if (error := bind_error(host, port)) and error.errno == errno.EADDRINUSE:
        raise TextError(Text("Port %(port)s is already in use; choose another with --port.", port=port))
    if error:
        address = f"{host}:{port}"
        raise TextError(Text("Cannot listen on %(address)s: %(error)s", address=address, error=str(error)))
