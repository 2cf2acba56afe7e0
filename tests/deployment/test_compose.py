import os
import time
from contextlib import ExitStack

import psutil
import psycopg
import pytest
import redis

from console import registry
from scripts.rig import Instance, until
from tests.deployment import compose
from tests.running.venue import OwnLoop, Venue

PASSWORDS = {"POSTGRES_PASSWORD": "first", "REDIS_PASSWORD": "second"}


@pytest.mark.parametrize("name", PASSWORDS)
def test_no_secret_has_a_default(name):
    assert compose.example_variables() == dict.fromkeys(PASSWORDS, "")
    with pytest.raises(KeyError, match=name):
        compose.read_services(PASSWORDS | {name: ""})


def test_every_queue_has_a_service_and_nothing_is_published_past_loopback():
    services = compose.read_services(PASSWORDS)
    assert {name.partition("-")[0] for name in services} >= {"web", "jobs", "beat", *registry.services}
    assert "--host=127.0.0.1" in services["web"]["command"]
    for name, service in services.items():
        assert not any(password in str(service["command"]) for password in PASSWORDS.values())
        if name in compose.SERVERS:
            assert [port.split(":")[0] for port in service["ports"]] == ["127.0.0.1"]
        else:
            assert service["network_mode"] == "host"


def test_the_servers_want_their_passwords(site):
    with pytest.raises(psycopg.OperationalError, match="password"):
        psycopg.connect(site.database_url("twlink"), password="wrong")
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", int(site.variables["REDIS_PORT"])).ping()


@pytest.mark.parametrize(
    ("name", "env", "problem"),
    [
        ("line", {}, "Name one of web, jobs, beat, lines"),
        ("web", {"REDIS_URL": ""}, "needs DATABASE_URL and REDIS_URL"),
        ("jobs", {"TWLINK_RETENTION_DAYS": "a year"}, "TWLINK_RETENTION_DAYS must be from 7"),
    ],
)
def test_a_service_that_cannot_work_says_why(site, name, env, problem):
    refused = site.run("web", "twlink", "service", name, **env)
    assert refused.returncode == 1
    assert problem in refused.stderr
    assert refused.stderr.count("\n") == 1


@pytest.mark.timeout(600)
def test_the_services_start_together_hold_a_line_and_move_to_another_machine(site, tmp_path):
    """One test, since each step needs the last, and starting seven services is slow."""
    start_together(site)
    web = Instance(tmp_path)
    web.env, web.url = site.environment("web"), f"http://127.0.0.1:{site.variables['WEB_PORT']}"
    venue = Venue(web)
    with ExitStack() as stack:
        stack.callback(OwnLoop.close, venue)
        stack.callback(web.stop_applying)
        line = venue.open()[0]
        outlive_a_frozen_worker(line)
        web.run("backup", backup := str(tmp_path / "while-running.zip"))
        assert "Stop twlink" in web.run("restore", "--replace", backup, check=False).stderr
        line.exchange("generate", count=5)
        stop_together(site)

        # From Debian's PostgreSQL to the embedded one, in a folder that has keys of its own.
        (elsewhere := tmp_path / "elsewhere").mkdir()
        line.instance = copy = Instance(elsewhere)
        copy.run("restore", backup)
        stack.enter_context(copy).token = web.token
        line.wait("stopped", worker=None)
        assert len(line.reports()) == 20
        copy.post(f"{line.path}/start")
        line.wait()
        line.assert_nothing_lost()


def start_together(site):
    for name in site.twlinks:
        site.start(name)
    site.wait_until_healthy(*site.twlinks)
    with site.connect() as database:
        assert database.execute("SELECT username FROM console_user").fetchall() == [("admin",)]
        twice = "SELECT FROM django_migrations GROUP BY app, name HAVING count(*) > 1"
        assert database.execute(twice).fetchall() == []
    assert "first-admin-password" in site.log("web")
    assert (site.data / "first-admin-password").read_text() not in site.log("web")
    assert "already running" in site.run("beat", *site.services["beat"]["command"]).stderr


def outlive_a_frozen_worker(line):
    frozen = psutil.Process(line.wait()["worker"]["pid"])
    frozen.suspend()
    line.exchange("generate", count=20)
    until(lambda: not frozen.is_running(), 60)
    line.wait(seconds=60, stored_seq=20)


def stop_together(site):
    assert set(site.stop(*site.twlinks)) == {0}
    assert [name for name in site.twlinks if "Traceback" in site.log(name)] == []
    # What beat and the job worker last said holds for 20 s.
    os.utime(site.data / "beat.pulse", (0, time.time() - 20))
    with site.connect() as database:
        database.execute("UPDATE console_worker SET expected_by = now() WHERE queue = 'jobs'")
    assert {site.check(name).returncode for name in ("web", "lines-1", "jobs", "beat")} == {1}
