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
