import os

import pytest
from django.conf import settings
from hypothesis import settings as hypothesis_settings

from console.launcher import servers
from console.launcher.supervisor import Supervisor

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
    """With `--dist loadgroup` one process runs all that shares an instance, so that only one is started."""
    for item in items:
        group = "shared" if "instance" in item.fixturenames else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))
    if hasattr(config, "workerinput"):  # the slowest first, so that no process is left idle at the end
        slow = ("running", "deployment")
        items.sort(key=lambda item: ("instance" not in item.fixturenames, item.path.parent.name not in slow))
