"""One instance for the whole suite. It alone has the third venue."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from scripts.rig import Instance
from simulator.taifex.products import reference_files

pytest.register_assert_rewrite("tests.behaviour.invariants")

from tests.behaviour import invariants  # noqa: E402
from tests.behaviour.drivers import DRIVERS  # noqa: E402

ENVIRONMENT = {"TWLINK_EXTRA_VENUES": "tests.third_venue", "PYTHONPATH": str(Path(__file__).parents[2])}


@pytest.fixture(scope="package")
def instance(tmp_path_factory):
    folder = tmp_path_factory.mktemp("behaviour")
    (products := folder / "P08.20").write_bytes(reference_files({})[products.name])
    with Instance(folder, "up", **ENVIRONMENT) as running:
        running.run("files", "import", str(products))
        yield running


@pytest.fixture(scope="package")
def drivers(instance):
    """Every venue is connected throughout, so a case also shows that they do not disturb each other."""
    with ExitStack() as stack:
        made = {}
        for name, kind in DRIVERS.items():
            made[name] = kind(instance)
            stack.callback(made[name].close)
        yield made


@pytest.fixture(scope="package")
def database(instance):
    with instance.connect() as connection:
        yield connection


@pytest.fixture(scope="package")
def reader(instance):
    argv = [sys.executable, "-m", "tests.behaviour.event_reader"]
    env = {**instance.env, "DJANGO_SETTINGS_MODULE": "console.settings"}
    with subprocess.Popen(argv, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process


@pytest.fixture(params=DRIVERS)
def venue(request, instance, reader, drivers, database):
    driver, logged = drivers[request.param], len(instance.output)
    driver.wait_until_live()
    yield driver
    invariants.check(database, reader)
    assert "Traceback" not in instance.output[logged:]


@pytest.fixture
def engage(instance):
    """Engage kill switches, and release them even if the case fails."""
    paths = []

    def engage(scope, target):
        switch = instance.post("/kill-switches", scope=scope, target=target, reason="a runaway strategy")
        paths.append(f"/kill-switches/{switch['id']}")
        return paths[-1]

    yield engage
    for path in paths:
        instance.post(f"{path}/release")
        instance.wait_for(path, state="released")


class Browser:
    """An admin's login, without JavaScript."""

    def __init__(self, client, password):
        self._client = client
        self.get("/login")
        self.submit("/login", {"username": "admin", "password": password})

    def get(self, path, **query):
        return self._client.get(path, params=query or None).raise_for_status()

    def submit(self, path, values, **files):
        values = {**values, "csrfmiddlewaretoken": self._client.cookies["csrftoken"]}
        return self._client.post(path, data=values, files=files or None).raise_for_status()


@pytest.fixture(scope="package")
def browser(instance):
    with httpx.Client(base_url=instance.url, follow_redirects=True, trust_env=False, timeout=30) as client:
        yield Browser(client, instance.admin_password)
