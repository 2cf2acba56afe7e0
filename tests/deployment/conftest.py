import pytest

from tests.deployment import compose


@pytest.fixture(scope="module")
def site():
    """The compose file's servers, running. Its other services are not started."""
    if not (compose.POSTGRES and compose.REDIS):
        pytest.skip("Install Debian's postgresql and redis-server to run the deployment tests.")
    site = compose.Site()
    try:
        site.start_servers()
        yield site
    finally:
        site.close()
