"""Runs docker-compose.yml's services as plain processes, with Debian's own PostgreSQL and Redis."""

import os
import pwd
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import yaml

from console.environment import CHECKOUT
from scripts.rig import SITE_VARIABLES, free_port, until

POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
REDIS = shutil.which("redis-server")
SERVERS = ("postgres", "redis")
VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::([-?])([^}]*))?\}")


def example_variables():
    """What a .env copied from the example sets."""
    lines = (CHECKOUT / ".env.example").read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))


def read_services(variables):
    def value_of(match):
        name, operator, otherwise = match.groups()
        if name is None:
            return "$"
        if not variables.get(name) and operator != "-":
            raise KeyError(name)
        return variables.get(name) or otherwise

    return yaml.safe_load(VARIABLE.sub(value_of, (CHECKOUT / "docker-compose.yml").read_text()))["services"]


class Site:
    def __init__(self):
        # Not under pytest's own folder, which PostgreSQL's user may not enter.
        self.path = Path(tempfile.mkdtemp(prefix="twlink-compose-"))
        self.path.chmod(0o711)
        self.data = self.path / "data"
        self.variables = {name: secrets.token_hex(32) for name in example_variables()}
        self.variables |= {f"{name}_PORT": str(free_port()) for name in ("POSTGRES", "REDIS", "WEB")}
        self.services = read_services(self.variables)
        self.twlinks = [name for name in self.services if name not in SERVERS]
        self.processes = {}

    def environment(self, name):
        service = self.services[name]
        own = {key: value for key, value in os.environ.items() if not key.startswith((*SITE_VARIABLES, "PG"))}
        own |= (self.variables if service.get("env_file") == ".env" else {}) | service["environment"]
        folders = [self.path / "bin", Path(sys.executable).parent, POSTGRES.parent, os.environ["PATH"]]
        own |= {"PATH": os.pathsep.join(map(str, folders)), "LANG": "C.UTF-8", "LC_ALL": "C.UTF-8"}
        if name == "postgres":
            return own | {"PGPORT": self.variables["POSTGRES_PORT"], "PGDATA": f"{self.path}/postgres/data"}
        if name != "redis":
            assert f"data:{own['TWLINK_DATA']}" in service["volumes"]
            own["TWLINK_DATA"] = str(self.data)
        return own

    def start_servers(self):
        self._start_postgres()
        # In place of a network of their own and a published port.
        (self.path / "bin").mkdir()
        port = self.variables["REDIS_PORT"]
        self._shim("redis-server", f'{REDIS} "$@" --bind 127.0.0.1 --port {port}')
        self._shim("redis-cli", f'{shutil.which("redis-cli")} -p {port} "$@"')
        self.start("redis")
        self.wait_until_healthy(*SERVERS)
        self.create_database(self.services["postgres"]["environment"]["POSTGRES_DB"])

    def _start_postgres(self):
        (home := self.path / "postgres").mkdir()
        env, user = self.environment("postgres"), {}
        (home / "password").write_text(env["POSTGRES_PASSWORD"])
        if os.geteuid() == 0:
            account = pwd.getpwnam("postgres")
            user = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
            for path in (home, home / "password"):
                os.chown(path, account.pw_uid, account.pw_gid)
        initdb = [POSTGRES, "--no-sync", f"--username={env['POSTGRES_USER']}", f"--pwfile={home}/password"]
        initdb += shlex.split(env["POSTGRES_INITDB_ARGS"])
        subprocess.run(initdb, env=env, cwd=home, check=True, capture_output=True, **user)
        self.start("postgres", "--listen_addresses=127.0.0.1", "--unix_socket_directories=", **user)

    def _shim(self, name, command):
        (path := self.path / "bin" / name).write_text(f"#!/bin/sh\nexec {command}\n")
        path.chmod(0o700)

    def database_url(self, name):
        return self.environment("web")["DATABASE_URL"].rpartition("/")[0] + f"/{name}"

    def connect(self, name="twlink"):
        return psycopg.connect(self.database_url(name), autocommit=True)

    def create_database(self, name):
        with self.connect("postgres") as database:
            database.execute(f"CREATE DATABASE {name}")
        return self.database_url(name)

    def start(self, name, *more, **options):
        with (self.path / f"{name}.log").open("a") as log:
            argv, env = [*self.services[name]["command"], *more], self.environment(name)
            self.processes[name] = subprocess.Popen(
                argv, env=env, cwd=self.path, stdout=log, stderr=log, **options
            )

    def stop(self, *names):
        for name in names:
            self.processes[name].send_signal(signal.SIGINT if name == "postgres" else signal.SIGTERM)
        return [self.processes.pop(name).wait(60) for name in names]

    def close(self):
        self.stop(*(self.processes.keys() - set(SERVERS)))
        self.stop(*self.processes)
        shutil.rmtree(self.path)

    def log(self, name):
        return (self.path / f"{name}.log").read_text()

    def run(self, name, *argv, **env):
        """As `docker compose exec` would."""
        env = self.environment(name) | env
        return subprocess.run(argv, env=env, cwd=self.path, capture_output=True, text=True, timeout=120)

    def check(self, name):
        form, *argv = self.services[name]["healthcheck"]["test"]
        return self.run(name, *{"CMD": [], "CMD-SHELL": ["sh", "-c"]}[form], *argv)

    def wait_until_healthy(self, *names):
        for name in names:
            process = self.processes[name]
            until(lambda: process.poll() is not None or self.check(name).returncode == 0, 180, 2)  # noqa: B023
            assert process.poll() is None, self.log(name)
