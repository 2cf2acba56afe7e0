"""Whether one service is doing its work. It runs every few seconds, so it does without Django's set-up."""

import http.client
import socket
import time
from argparse import ArgumentParser
from contextlib import suppress

import psycopg

from console.environment import say
from console.launcher import servers
from console.launcher.folder import LOOPBACK, DataFolder
from protocols.text import Text, TextError

BEAT_TIMEOUT_SECONDS = 20
_IS_REPORTING = "SELECT FROM console_worker WHERE name = %s AND expected_by > now()"


def add_service_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", help=say(Text("web, jobs, beat or a worker's queue, as in lines or lines-2")))
    parser.add_argument("--port", type=int, default=8000, help=say(Text("the web port")))
    parser.add_argument("--host", default=LOOPBACK, help=say(Text("the address to listen on")))


def kind_of(name: str) -> str:
    return name.partition("-")[0]


def main(arguments: list[str]) -> None:
    add_service_arguments(parser := ArgumentParser("twlink health"))
    print(check(**vars(parser.parse_args(arguments))))


def check(name: str, host: str, port: int) -> str:
    folder = DataFolder.from_environment()
    if kind_of(name) == "web":
        if not web_answers(host, port):
            raise TextError(Text("The web service does not answer, or cannot reach the database."))
    elif kind_of(name) == "beat":
        if not _has_sent_lately(folder, name):
            raise TextError(Text("Beat has sent no task lately. Check it and Redis."))
    elif not _is_reporting(folder, name):
        if kind_of(name) == "jobs":
            raise TextError(Text("%(name)s has run no task lately. Check it, beat and Redis.", name=name))
        raise TextError(Text("%(name)s is not reporting to the database.", name=name))
    return say(Text("%(name)s is healthy.", name=name))


def reachable(host: str) -> str:
    """Where to find a server on this machine that listens on `host`."""
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)


def web_answers(host: str, port: int) -> bool:
    client = http.client.HTTPConnection(reachable(host), port, timeout=5)
    try:
        client.request("GET", "/healthz")
        return client.getresponse().status == http.client.OK
    except (OSError, OverflowError, http.client.HTTPException):
        return False
    finally:
        client.close()


def _has_sent_lately(folder: DataFolder, name: str) -> bool:
    with suppress(OSError):
        return time.time() - folder.pulse_file(name).stat().st_mtime < BEAT_TIMEOUT_SECONDS
    return False


def _is_reporting(folder: DataFolder, name: str) -> bool:
    """Whether the worker's row is fresh. The dashboard reads the same row, so the two agree."""
    try:
        with servers.connect(folder) as database:
            return bool(database.execute(_IS_REPORTING, [f"{name}@{socket.gethostname()}"]).rowcount)
    except psycopg.Error as error:
        raise TextError(Text("The database failed: %(error)s", error=str(error).splitlines()[0])) from error
