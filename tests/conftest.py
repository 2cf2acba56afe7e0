import os

import pytest
from django.conf import settings
from hypothesis import settings as hypothesis_settings

from console.launcher import servers
from console.launcher.supervisor import Supervisor
from twlink_aliases.names import WARNING_START

# twlink must not use its own old names. pyproject.toml says so for this process, and this for its children.
os.environ["PYTHONWARNINGS"] = f"error:{WARNING_START}:DeprecationWarning"

hypothesis_settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    """Real PostgreSQL and Redis, started before the test database is made and stopped after it is dropped."""
    with Supervisor() as supervisor:
        servers.start_database(settings.DATA_FOLDER, supervisor)
        servers.start_redis(settings.DATA_FOLDER, supervisor)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """For `--dist loadgroup`. A running instance costs half a core even when idle, so one process has the
    shared instance and another has the demos, one at a time. The other files go to whichever is free.
    """

    def place(item):
        if item.path.parent.name == "running":
            return (0, "shared") if "instance" in item.fixturenames else (1, "demos")
        if item.path.name == "test_stored_data.py":
            return 1, "demos"
        return 2, item.nodeid.partition("::")[0]

    for item in items:
        item.add_marker(pytest.mark.xdist_group(place(item)[1]))
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: place(item)[0])
