"""Makes sure that PostgreSQL and Redis answer: the site's own if it names them, or else embedded ones."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import environ
import psycopg
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from console.launcher import embedded
from console.launcher.folder import DataFolder
from console.launcher.supervisor import Supervisor
from protocols.text import Text, TextError

CONNECT_SECONDS = 5


def start_database(folder: DataFolder, supervisor: Supervisor) -> None:
    if os.environ.get("DATABASE_URL"):
        _require_database(folder)
    else:
        supervisor.start(embedded.postgres(folder))
        supervisor.wait_until(lambda: not _database_error(folder), "PostgreSQL")


def start_redis(folder: DataFolder, supervisor: Supervisor) -> None:
    if os.environ.get("REDIS_URL"):
        if error := _redis_error(folder):
            raise TextError(Text("The Redis server in REDIS_URL cannot be reached: %(error)s", error=error))
    else:
        supervisor.start(embedded.redis(folder))
        supervisor.wait_until(lambda: not _redis_error(folder), "Redis")


@contextmanager
def database_for_one_command(folder: DataFolder) -> Iterator[None]:
    """Use the running instance's database, or run it for as long as the command lasts."""
    with folder.command_lock():
        if not folder.is_running() and not os.environ.get("DATABASE_URL"):
            with Supervisor() as supervisor:
                start_database(folder, supervisor)
                yield
            return
    if os.environ.get("DATABASE_URL"):
        _require_database(folder)
    else:
        Supervisor().wait_until(lambda: not _database_error(folder), "PostgreSQL", seconds=30)
    yield


def connect(folder: DataFolder) -> psycopg.Connection[Any]:
    url = folder.database_url()
    try:
        if urlsplit(url).scheme not in ("postgres", "postgresql"):
            raise ValueError
        config = environ.Env.db_url_config(url)
    except ValueError:
        # The parser's message is left out, since it may quote the password.
        raise TextError(Text("DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/NAME.")) from None
    parameters = {name.lower(): config[name] for name in ("USER", "PASSWORD", "HOST", "PORT") if config[name]}
    parameters |= {"dbname": config["NAME"], "connect_timeout": CONNECT_SECONDS, **config.get("OPTIONS", {})}
    return psycopg.connect(**parameters)


def _database_error(folder: DataFolder) -> str:
    try:
        connect(folder).close()
    except psycopg.Error as error:
        return str(error).splitlines()[0]
    return ""


def _redis_error(folder: DataFolder) -> str:
    timeouts = {"socket_connect_timeout": CONNECT_SECONDS, "socket_timeout": CONNECT_SECONDS}
    try:
        with redis.Redis.from_url(folder.redis_url(), retry=Retry(NoBackoff(), 0), **timeouts) as client:
            client.ping()
    except (redis.RedisError, ValueError) as error:
        return str(error)
    return ""


def _require_database(folder: DataFolder) -> None:
    if error := _database_error(folder):
        raise TextError(Text("The database in DATABASE_URL cannot be reached: %(error)s", error=error))
